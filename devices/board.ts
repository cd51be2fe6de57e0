import { InputError } from '../common/input-error.js';
import { MmioBus, PortBus } from './bus.js';
import { Clock, type TimeSource } from './clock.js';
import { type BulkMemory, type DmaMemory, dmaMemory } from './dma.js';
import type { FwCfg } from './fw-cfg.js';
import type { Hardware } from './hardware.js';
import type { IrqLine } from './interrupts/irq.js';
import { type CpuPins, InterruptRouter } from './interrupts/router.js';
import { SharedIrq } from './interrupts/shared-irq.js';
import type { AddressRange, BoardLayout } from './layout.js';
import type { MemoryMap } from './memory-map.js';
import type { GuestMemory } from './processor.js';
import type { RtcConfig } from './rtc.js';
import type { Uart } from './serial/uart.js';
import type { Device, DeviceState } from './state.js';
import type { DiskImage } from './storage/disk.js';
import { Drive, type DriveOptions, type Media } from './storage/drive.js';
import { SystemControl } from './system-control.js';
import type { Tpm } from './tpm/tpm.js';
import type { Txt, TxtWiring } from './txt/index.js';

export type BoardResetCause = 'keyboard-controller' | 'reset-control' | 'fast-reset' | 'init' | 'watchdog';

/** The host's side of each device that has one, such as a disk image or a shared folder, by the device's id. */
export type Backends = Readonly<Record<string, object>>;

/**
 * The chips that the board provides for stock firmware, such as SeaBIOS or OVMF: a ROM and a flash chip. They start
 * empty, and the code in bios/stock/ that prepares the boot writes their contents.
 */
export interface StockFirmware {
  romSize: number;
  /** The size of the flash for UEFI variables, or 0. */
  variablesSize: number;
  /** The contents of the display's PCI expansion ROM (the VGA BIOS). */
  vgaRom?: Uint8Array;
}

/** Where the guest or its firmware has mapped the movable parts of the chipset. A disabled part has no address. */
export interface ProgrammedAddresses {
  powerPort?: number;
  ecam?: AddressRange;
}

export interface BoardConfig extends RtcConfig {
  hardware: Hardware;
  /** The size of our own BIOS's ROM. The ROM is a write-protected range of RAM that ends at 1 MiB. */
  romSize?: number;
  backends?: Backends;
  /** Present when the firmware is a program such as SeaBIOS, which sets up the chipset and the PCI bus itself. */
  stockFirmware?: StockFirmware;
}

/** What the devices need from the CPU and from the host. */
export interface BoardWiring extends TimeSource, CpuPins, TxtWiring {
  memory(): GuestMemory & BulkMemory;
  readonly memoryMap: MemoryMap;
  setA20(enabled: boolean): void;
  /** Reports a byte that a serial port or the debug console has sent. `port` is 0 for COM1. */
  serialOutput(byte: number, port: number | 'debugcon'): void;
  reset(cause: BoardResetCause): void;
  powerOff(): void;
  debugExit(value: number): void;
  /** Reports that the guest's kernel has signalled a panic. */
  panic(): void;
  /** Adds guest time to the current instruction, to account for work that takes the host a long time. */
  stall(ticks: number): void;
  callFirmware(): void;
  /**
   * Sends a message from the device `id` to the host, such as data for a socket. Replies arrive through the timeline.
   * The message is dropped while a debugger replays earlier execution, because it was sent the first time.
   */
  output(id: string, message: object): void;
  /** Shows a one-line warning to the user. */
  warn(line: string): void;
  /** Random bytes that are derived from the run's seed. */
  randomBytes(count: number): Uint8Array;
  /** Functions that write a line of trace output. Each is present only if `--trace` names it. */
  readonly trace: { tpm?: (line: string) => void; launch?: (line: string) => void };
}

/**
 * A device that takes input from outside the machine, such as keys or packets. All input arrives through the timeline.
 */
export interface InputSink {
  receive(bytes: Uint8Array): void;
  /** Whether new input would wake a halted CPU, given the current masks and priorities. */
  readonly inputWakesCpu: boolean;
}

/** Each device's state, by the device's name. */
export type BoardState = Record<string, DeviceState>;

/** The buses, the clock and the interrupt lines, with the devices of a description built onto them. */
export class Board {
  readonly layout: BoardLayout;
  readonly ports = new PortBus();
  readonly mmio = new MmioBus();
  readonly clock: Clock;
  readonly interrupts: InterruptRouter;
  readonly dma: DmaMemory;
  /** COM1 to COM4, where the machine has them. */
  readonly serial: (Uart | undefined)[] = [];
  readonly drives: Drive[] = [];
  /** The devices that take input, by their ids. */
  readonly inputs = new Map<string, InputSink>();
  fwCfg?: FwCfg;
  readonly programmed: ProgrammedAddresses = {};
  /** Set by the HPET while it has taken over the IRQs of the PIT and the RTC. */
  areLegacyTimersReplaced = false;
  /**
   * The TPM and Intel TXT store themselves in these fields when they are built, because the firmware, the CPU and the
   * code that builds the run's result call them directly.
   */
  tpm: Tpm | undefined;
  txt: Txt | undefined;
  readonly #devices = new Map<string, Device>();
  readonly #sharedIrqs = new Map<number, SharedIrq>();
  readonly #firmwareSteps: (() => void)[] = [];

  constructor(
    readonly config: BoardConfig,
    readonly wiring: BoardWiring,
  ) {
    this.layout = config.hardware.layout;
    this.dma = dmaMemory(() => wiring.memory());
    this.clock = this.add('timers', new Clock(wiring));
    this.interrupts = new InterruptRouter(this.clock, this.layout, config.hardware.description, {
      ...wiring,
      // An INIT to CPU 0 resets the whole machine. On a real PC it would send the bootstrap processor to the reset
      // vector, and the firmware there would then reset the machine.
      init: (cpu) => (cpu === 0 ? wiring.reset('init') : wiring.init(cpu)),
    });
    for (const { type, description } of config.hardware.devices) type.build(this, description);
    this.#runFirmwareSteps();
  }

  /** Registers a device, so that the board resets, saves and loads it. Snapshots store its state under `name`. */
  add<Kind extends Device>(name: string, device: Kind): Kind {
    if (this.#devices.has(name)) throw new InputError(`the machine has two devices called ${name}.`);
    this.#devices.set(name, device);
    return device;
  }

  /**
   * Adds set-up work that firmware does on a real PC, such as assigning BARs. It runs at power-on and after each reset,
   * unless the machine has stock firmware.
   */
  addFirmwareStep(step: () => void): void {
    this.#firmwareSteps.push(step);
  }

  /** Returns the first device that is an instance of `kind`. */
  find<Kind extends Device>(kind: abstract new (...parameters: never[]) => Kind): Kind | undefined {
    for (const device of this.#devices.values()) if (device instanceof kind) return device;
    return undefined;
  }

  /**
   * Like `find`, but throws if there is no such device. `dependant` says who is asking, for the error message. With
   * `name`, only the device that was registered under that name is considered.
   */
  need<Kind extends Device>(
    kind: abstract new (...parameters: never[]) => Kind,
    dependant: string,
    name?: string,
  ): Kind {
    const device = name === undefined ? this.find(kind) : this.#devices.get(name);
    if (!(device instanceof kind)) throw new InputError(`${dependant} needs a device that the machine lacks.`);
    return device;
  }

  backend<Kind extends object>(id: string): Kind {
    const backend = this.config.backends?.[id];
    if (!backend) throw new InputError(`the machine has the device ${id}, and nothing was given to attach to it.`);
    return backend as Kind;
  }

  /** Creates the drive of the device `id`, whose back end is a disk image. */
  addDrive(id: string, media: Media, options: DriveOptions = {}): Drive {
    const warn = (line: string): void => this.wiring.warn(line);
    const drive = this.add(`${id}.drive`, new Drive(id, media, this.backend<DiskImage>(id), options, warn));
    this.drives.push(drive);
    return drive;
  }

  /** Returns a new connection to an IRQ that several devices may assert. */
  sharedIrq(irq: number): IrqLine {
    const shared = this.#sharedIrqs.get(irq) ?? this.add(`irq${irq}`, new SharedIrq(this.interrupts.line(irq)));
    this.#sharedIrqs.set(irq, shared);
    return shared.tap();
  }

  /**
   * Returns the IRQ line for the PIT or the RTC. The line is disconnected while the HPET is in legacy replacement mode.
   */
  legacyTimerIrq(irq: number): IrqLine {
    const line = this.interrupts.line(irq);
    return {
      set: (level) => {
        if (!this.areLegacyTimersReplaced) line.set(level);
      },
      reachesCpu: () => !this.areLegacyTimersReplaced && line.reachesCpu(),
    };
  }

  get inputWakesCpu(): boolean {
    for (const sink of this.inputs.values()) if (sink.inputWakesCpu) return true;
    return false;
  }

  reset(): void {
    for (const device of this.#devices.values()) device.reset();
    this.#runFirmwareSteps();
    this.#driveCpuPins();
  }

  save(): BoardState {
    return Object.fromEntries([...this.#devices].map(([name, device]) => [name, device.save()]));
  }

  /** Restores every device. The CPU has to be restored first, because devices read the guest time while they load. */
  load(state: BoardState): void {
    const stray = Object.keys(state).find((name) => !this.#devices.has(name));
    if (stray !== undefined) {
      throw new InputError(`the snapshot holds the device ${JSON.stringify(stray)}, which its machine does not have.`);
    }
    for (const [name, device] of this.#devices) device.load(state[name] ?? {});
    this.#driveCpuPins();
  }

  #runFirmwareSteps(): void {
    if (!this.config.stockFirmware) for (const step of this.#firmwareSteps) step();
  }

  #driveCpuPins(): void {
    this.interrupts.updateCpu();
    this.wiring.setA20(this.find(SystemControl)?.a20 ?? true);
  }
}
