import type { Firmware, Platform } from '../../bios/firmware.js';
import { queuedKeys } from '../../bios/pc/key-queue.js';
import { InputError } from '../../common/input-error.js';
import { Board, type BoardWiring } from '../../devices/board.js';
import type { MachineDescription } from '../../devices/description.js';
import type { Scanout } from '../../devices/display/registers.js';
import { KeyboardController } from '../../devices/keyboard-controller.js';
import { Rtc } from '../../devices/rtc.js';
import type { Tpm } from '../../devices/tpm/tpm.js';
import type { TxtChipset } from '../../devices/txt/chipset.js';
import { type TextScreen, Vga } from '../../devices/vga.js';
import { DEFAULT_START_TIME, type MachineConfig, type MachineHost, type MachineState } from './config.js';
import { Core, type CoreBus } from './core/core.js';
import type { FinalEvent, GuestException, MachineEvent } from './events.js';
import { SeededRandom } from './random.js';

const ACCESSES_PER_STOP = 32_768;
const PAGE_FAULT = 14;
const NO_SCREEN: TextScreen = { columns: 0, rows: 0, lines: [], attributes: new Uint8Array(0) };

/** A whole PC: the core, the board and the firmware, with the loop that runs them. */
export class Machine {
  readonly description: MachineDescription;
  readonly core: Core;
  readonly #board: Board;
  readonly #firmware: Firmware;
  readonly #random: SeededRandom;
  #stage = 'firmware';
  #ended: FinalEvent | null = null;
  #accesses = 0;
  #stopRequested = false;
  #atInterruptPoint = true;
  readonly #exceptions: GuestException[] = [];

  /** If `state` is given, as in a restore, the firmware is not installed. The caller must then fill RAM and ROM. */
  constructor(
    config: MachineConfig,
    private readonly host: MachineHost,
    state?: MachineState,
  ) {
    const { module, firmware, engine, seed, translateAfter, memoryHelper, backgroundCompiling } = config;
    const { hardware, backends, startTime = DEFAULT_START_TIME } = config;
    this.description = hardware.description;
    const sizes = { lowRam: firmware.ram.low, highRam: firmware.ram.high, romSize: firmware.romSize };
    const { features } = this.description.cpu;
    const coreConfig = {
      ...sizes,
      features,
      cpus: this.description.cpus,
      engine,
      seed,
      translateAfter,
      memoryHelper,
      availableMemory: config.availableMemory,
      poolSize: config.poolSize,
      backgroundCompiling,
    };
    this.core = new Core(module, coreConfig, this.#coreBus());
    const { stockFirmware } = firmware;
    this.#board = new Board({ ...sizes, startTime, hardware, backends, stockFirmware }, this.#boardWiring());
    this.#random = new SeededRandom(seed);
    this.#firmware = firmware.create(this.#platform());
    if (state) this.load(state);
    else this.#firmware.powerOn();
  }

  get tpm(): Tpm | undefined {
    return this.#board.tpm;
  }

  get txt(): TxtChipset | undefined {
    return this.#board.txt?.chipset;
  }

  get ticks(): number {
    return this.core.ticks;
  }

  /** When the next timer falls due, in ticks, or Infinity. */
  get nextDeadline(): number {
    return this.#board.clock.nextDeadline;
  }

  /** True if no timer, input or other CPU can ever interrupt the code that the CPU is running. */
  get nothingCanInterrupt(): boolean {
    const { cpus } = this.core;
    const { running } = cpus;
    const isAlone = cpus.map((cpu) => cpu === running || cpus.stateOf(cpu) !== 'running').every(Boolean);
    return isAlone && this.#board.clock.nextWake === Number.POSITIVE_INFINITY && !this.#board.inputWakesCpu;
  }

  /** The boot stage that the firmware last reported. */
  get stage(): string {
    return this.#stage;
  }

  /**
   * The exceptions whose delivery failed, in order, followed by the exception that was raised last. After a triple
   * fault, RIP still points at the instruction that caused them.
   */
  get exceptionChain(): GuestException[] {
    return [...this.#exceptions];
  }

  /**
   * Runs to the first interrupt point at or after `untilTicks`, or until another `MachineEvent` occurs. Time during
   * which the CPU is halted is skipped. The guest cannot tell how a run is divided into calls.
   */
  run(untilTicks: number, instructionLimit: number = Number.POSITIVE_INFINITY): MachineEvent {
    const { core } = this;
    const { clock } = this.#board;
    const until = Math.ceil(untilTicks);
    for (;;) {
      if (this.#ended) return this.#ended;
      if (this.#stopRequested) {
        this.#stopRequested = false;
        return { kind: 'stopped' };
      }
      if (this.#atInterruptPoint && core.ticks >= until) return { kind: 'deadline' };
      const stop = core.run(Math.min(until, clock.nextDeadline), instructionLimit);
      this.#atInterruptPoint = stop === 'deadline' || stop === 'halted';
      if (stop === 'deadline') clock.fireDue();
      else if (stop === 'halted') {
        // An MMIO write just before the HLT may have ended the run, for example by resetting the machine.
        const event = this.#ended ?? this.#waitInHalt(until);
        if (event) return event;
      } else if (stop === 'triple-fault' || stop === 'missing-instruction') this.#ended ??= { kind: stop };
      else return { kind: stop };
    }
  }

  /** The event that has ended the guest's run. A machine that is restored may have one from before its snapshot. */
  get ended(): FinalEvent | undefined {
    return this.#ended ?? undefined;
  }

  /** Switches to the schedule with this number. With one CPU it has no effect. */
  setSchedule(schedule: number): void {
    this.core.cpus.schedule = schedule;
  }

  /** Lets time pass with no instruction run. Timers that fall due fire in the next `run`, once each. */
  idle(ticks: number): void {
    if (ticks >= 1) this.core.idle(Math.floor(ticks));
  }

  /**
   * Makes `run` return at the next interrupt point. If this is called from an output callback, `run` returns right
   * after the guest's OUT instruction.
   */
  requestStop(): void {
    this.#stopRequested = true;
    this.core.requestStop();
  }

  /** Reboots. Guest time, RAM, the RTC, the disks and unread input are kept. */
  reset(): void {
    this.core.reset();
    this.#board.reset();
    this.#stage = 'firmware';
    this.#ended = null;
    this.#atInterruptPoint = true;
    this.#exceptions.length = 0;
    this.#firmware.powerOn();
  }

  /** Queues input for a serial port, where 0 is COM1. No input is lost, as it stays queued until the guest reads it. */
  serialInput(bytes: Uint8Array, port = 0): void {
    if (port === 0) this.host.serialInput?.(bytes);
    this.#board.serial[port]?.receive(bytes);
  }

  /** Delivers input from outside, such as a key or a packet, to a device. */
  deviceInput(id: string, bytes: Uint8Array): void {
    const sink = this.#board.inputs.get(id);
    if (!sink) throw new InputError(`there is input for ${JSON.stringify(id)}, and the machine has no such device.`);
    sink.receive(bytes);
  }

  /** Whether the machine has a device with this id that takes input. */
  takesInputFor(id: string): boolean {
    return this.#board.inputs.has(id);
  }

  /** Queues a serial break for COM1, after any bytes that are already queued. */
  serialBreak(): void {
    this.#board.serial[0]?.receiveBreak();
  }

  /** How much of a port's input the guest has yet to read. */
  unreadInput(port = 0): number {
    return this.#board.serial[port]?.pendingInput ?? 0;
  }

  /**
   * How many scan codes the guest has yet to read. A key in the BIOS's queue counts as two: its make and break codes.
   */
  get unreadScanCodes(): number {
    const { cpu, memory } = this.core;
    const queued = cpu.mode === 'real' ? queuedKeys(memory) : 0;
    return (this.#board.find(KeyboardController)?.unreadBytes ?? 0) + 2 * queued;
  }

  /**
   * Whether COM1's transmit interrupt is enabled. Under Linux, programs' output is sent by interrupt, while the
   * kernel's own messages are sent by polling. So this tells the two kinds of output apart.
   */
  get serialInterruptDriven(): boolean {
    return this.#board.serial[0]?.transmitsByInterrupt ?? false;
  }

  screen(): TextScreen {
    return this.#board.find(Vga)?.screen(this.core.memory) ?? NO_SCREEN;
  }

  scanout(): Scanout {
    return this.#board.need(Vga, 'the screen').scanout(this.core.memory);
  }

  save(): MachineState {
    return {
      ...this.core.cpus.save(),
      devices: this.#board.save(),
      firmware: this.#firmware.save(),
      stage: this.#stage,
      randomPosition: this.#random.position,
      atInterruptPoint: this.#atInterruptPoint,
      ended: this.#ended && { ...this.#ended },
    };
  }

  /**
   * Loads a saved state, which may be earlier or later than the current one. It must come from a machine with the same
   * configuration. The caller must restore RAM.
   */
  load(state: MachineState): void {
    this.core.cpus.load(state);
    this.#board.load(state.devices);
    this.#firmware.load(state.firmware);
    this.#stage = state.stage;
    this.#random.position = state.randomPosition;
    this.#atInterruptPoint = state.atInterruptPoint;
    this.#ended = state.ended && { ...state.ended };
    this.#stopRequested = false;
    this.#exceptions.length = 0;
  }

  /** Advances time to the timer that wakes the CPU. Returns an event instead if no such timer is due by `until`. */
  #waitInHalt(until: number): MachineEvent | undefined {
    const { clock } = this.#board;
    const wakeAt = clock.nextWake;
    if (wakeAt === Number.POSITIVE_INFINITY) return { kind: this.#board.inputWakesCpu ? 'idle' : 'halt' };
    this.idle(Math.min(wakeAt, until) - this.ticks);
    if (wakeAt > this.ticks) return { kind: 'idle', wakeAt };
    clock.fireDue();
    return undefined;
  }

  /**
   * Returns the board, for one access to a device that costs the guest next to no time. `rep stos` makes 16 accesses in
   * a tick, and a firmware service any number. `run` returns after many of them, so that the wall timeout holds.
   */
  #access(): Board {
    if (++this.#accesses % ACCESSES_PER_STOP === 0) this.requestStop();
    return this.#board;
  }

  #end(event: FinalEvent): void {
    this.#ended ??= event;
    this.core.requestStop();
  }

  #noteException(vector: number, errorCode: number | undefined, depth: number): void {
    if (depth === 0) this.#exceptions.length = 0;
    this.#exceptions.push({ vector, errorCode, address: vector === PAGE_FAULT ? this.core.cpu.get('cr2') : undefined });
    this.host.exception?.(vector, errorCode, depth);
  }

  #boardWiring(): BoardWiring {
    const { host } = this;
    return {
      ticks: () => this.core.ticks,
      shorten: (deadline) => this.core.shorten(deadline),
      setInterruptLine: (level, cpu) => this.core.setInterruptLine(level, cpu),
      nmi: (cpu) => this.core.raiseNmi(cpu),
      init: (cpu) => {
        if (this.#board.txt?.smx.allowsInit(cpu) !== false) this.core.cpus.init(cpu);
      },
      startup: (cpu, vector) => {
        if (!this.txt?.isMeasured) this.core.cpus.startup(cpu, vector);
      },
      runningCpu: () => this.core.cpus.running,
      interruptsEnabled: (cpu) => this.core.cpus.respondsToInterrupts(cpu),
      memory: () => this.core.memory,
      memoryMap: this.core.memoryMap,
      warn: (line) => host.warn?.(line),
      setA20: (enabled) => this.core.setA20(enabled),
      serialOutput: (byte, port) =>
        port === 0 || port === 'debugcon'
          ? host.serialOutput(byte, port === 'debugcon')
          : host.auxiliaryOutput?.(byte, port),
      reset: (cause) => this.#end({ kind: 'reset', cause }),
      powerOff: () => this.#end({ kind: 'poweroff' }),
      randomBytes: (count) => this.#random.bytes(count),
      trace: host.trace ?? {},
      processor: this.core.cpu,
      processors: this.core.cpus,
      txtReset: (errorCode, detail) => this.#end({ kind: 'txt-reset', errorCode, detail: detail ?? null }),
      output: (id, message) => host.deviceOutput?.(id, message),
      callFirmware: () => this.#firmware.trap(),
      panic: () => this.#end({ kind: 'pvpanic' }),
      stall: (ticks) => this.idle(ticks),
      debugExit: (value) => this.#end({ kind: 'debug-exit', value }),
    };
  }

  /**
   * The core's bus. Its handlers read `#board` on each call because the board does not exist yet when the bus is
   * created. The core has to be built first, so that devices can map their memory into it.
   */
  #coreBus(): CoreBus {
    return {
      readPort: (port, size) => this.#board.ports.read(port, size),
      writePort: (port, size, value) => this.#board.ports.write(port, size, value),
      readMmio: (address, size) => this.#access().mmio.read(address, size),
      writeMmio: (address, size, value) => this.#access().mmio.write(address, size, value),
      acknowledgeInterrupt: () => this.#board.interrupts.acknowledge(),
      readMsr: (index) => this.#board.interrupts.localApic.readMsr(index) ?? this.#board.txt?.smx.readMsr(index),
      writeMsr: (index, value) => this.#board.interrupts.localApic.writeMsr(index, value),
      getsec: () => this.#board.txt?.smx.getsec(),
      readTaskPriority: () => this.#board.interrupts.localApic.taskPriority >> 4,
      writeTaskPriority: (value) => {
        this.#board.interrupts.localApic.taskPriority = value << 4;
      },
      exception: (vector, errorCode, depth) => this.#noteException(vector, errorCode, depth),
      busy: () => this.requestStop(),
    };
  }

  #platform(): Platform {
    const { core, host } = this;
    const { ports, serial, layout, drives, config } = this.#board;
    const rtc = this.#board.need(Rtc, 'the firmware');
    return {
      cpu: core.cpu,
      cpus: core.cpus,
      memory: core.memory,
      machine: this.description,
      board: layout,
      acpi: config.hardware.acpi,
      drives,
      fwCfg: this.#board.fwCfg,
      programmed: this.#board.programmed,
      tpm: this.tpm,
      txt: this.txt,
      readPort: (port, size) => ports.read(port, size),
      writePort: (port, size, value) => this.#access().ports.write(port, size, value),
      readMmio: (address, size) => this.#access().mmio.read(address, size),
      writeMmio: (address, size, value) => this.#access().mmio.write(address, size, value),
      writeSerial: (bytes) => {
        for (const byte of bytes) host.serialOutput(byte);
      },
      readSerial: () => serial[0]?.takeInput(),
      ticks: () => core.ticks,
      wallClock: () => rtc.time,
      idle: (ticks) => this.idle(ticks),
      randomBytes: (count) => this.#random.bytes(count),
      reset: () => this.#end({ kind: 'reset', cause: 'firmware' }),
      powerOff: (failure) => this.#end({ kind: 'poweroff', ...(failure && { failure }) }),
      efiExit: (success, message) => this.#end({ kind: 'efi-exit', success, message }),
      bootFailed: (message) => this.#end({ kind: 'boot-failed', message }),
      stage: (name) => {
        this.#stage = name;
      },
      warn: (line) => host.warn?.(line),
      trace: host.trace ?? {},
    };
  }
}
