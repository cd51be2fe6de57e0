import { defaultCpu } from '../../../common/cpu-features.js';
import { PAGE } from '../../../common/numbers.js';
import type { AccessSize } from '../../../devices/bus.js';
import type { MemoryMap } from '../../../devices/memory-map.js';
import { GETSEC_OUTCOMES, type GetsecOutcome } from '../../../devices/processor.js';
import { type BackgroundCompiling, Compiler } from './compiler.js';
import { CPU_AREA_SIZE, Cpus } from './cpus.js';
import { type CoreExports, readString } from './exports.js';
import { declareFeatures } from './features.js';
import { GuestPages } from './guest-pages.js';
import { HostBudget } from './host-budget.js';
import { LARGEST_POOL, type MemoryHelper, memoryFor, RAM_POOL } from './memory.js';
import { CoreMemoryMap } from './memory-map.js';
import { Observers } from './observers.js';
import { PhysicalMemory } from './physical-memory.js';
import { Ram } from './ram.js';
import { Registers } from './registers.js';

/**
 * The core's interface to everything outside the CPU. Its methods are called bus handlers. A handler may read
 * `Core.ticks`, which is exact at that point, and may call any method of `Core` except `run` and `reset`.
 */
export interface CoreBus {
  readPort(port: number, size: AccessSize): number;
  /** During OUT, RIP is already at the next instruction. The handler may change any register, as the firmware does. */
  writePort(port: number, size: AccessSize, value: number): void;
  /**
   * Handles a read of a physical address that no memory backs. An access wider than 4 bytes arrives in 4-byte parts.
   */
  readMmio(address: number, size: AccessSize): number;
  writeMmio(address: number, size: AccessSize, value: number): void;
  /** Called when the CPU takes the interrupt that `setInterruptLine` announced. Returns the interrupt's vector. */
  acknowledgeInterrupt(): number;
  /**
   * These two handle the MSRs that the core does not implement itself, such as IA32_APIC_BASE. Returning `undefined` or
   * `false` raises #GP.
   */
  readMsr(index: number): bigint | undefined;
  writeMsr(index: number, value: bigint): boolean;
  /** Carries out GETSEC. As during OUT, RIP is at the next instruction, and any register may be changed. */
  getsec?(): GetsecOutcome | undefined;
  /** CR8: bits 7 to 4 of the local APIC's task priority. */
  readTaskPriority(): number;
  writeTaskPriority(value: number): void;
  /**
   * An exception is about to be delivered, and the registers are still those of the interrupted code. `depth` is 0 for
   * the first exception, and rises by one for each exception raised while delivering the previous one.
   */
  exception(vector: number, errorCode: number | undefined, depth: number): void;
  /**
   * Called when the core has used several milliseconds of host time while little guest time has passed. The host can
   * then check its wall timeout.
   */
  busy?(): void;
}

export interface CoreConfig {
  /** The bytes of RAM at address 0 and at 4 GiB. Both are multiples of 4 KiB, and `lowRam` is at least 1 MiB. */
  lowRam: number;
  highRam: number;
  /**
   * The size of the ROM, at most 256 KiB. The ROM is the end of the first MiB of RAM. It is read-only to the guest, and
   * is aliased just below 4 GiB.
   */
  romSize: number;
  /**
   * The size of the pool: how many bytes of guest RAM the Wasm memory holds before pages are evicted. Tests lower it,
   * to no less than 8 MiB.
   */
  poolSize?: number;
  /** Returns how many more bytes the host can spare, so that running out of memory gives an error and not a crash. */
  availableMemory?: () => number;
  /** The number of CPUs, 1 by default. */
  cpus?: number;
  engine: 'jit' | 'interpreter';
  /** Feature names from common/cpu-features.ts. The default is the features of `defaultCpu()`. */
  features?: readonly string[];
  /** Seeds RDRAND. */
  seed: bigint;
  /**
   * How many times a block runs before it is translated. Tests use 1, which also makes the translator compile each
   * region at once instead of in batches.
   */
  translateAfter?: number;
  /**
   * A thread that pre-faults the Wasm memory (see memory.ts). If this is set, the Wasm memory is shared, and the core's
   * module must import it as a shared memory.
   */
  memoryHelper?: MemoryHelper;
  backgroundCompiling?: BackgroundCompiling;
}

/** Why `run` returned, in the order of `Stop` in core-asm/engine/stop.ts. */
const STOPS = [
  /** The deadline passed, or `requestStop` was called. The CPU is at an interrupt point. */
  'deadline',
  /** Every CPU is halted, with nothing to wake it yet. The caller should `idle` until the next timer. */
  'halted',
  'triple-fault',
  /** An instruction that CPUID advertises is not implemented. RIP points at it. */
  'missing-instruction',
  /**
   * The next three kinds of stop can fall between interrupt points. Do not fire a timer or give input at one of them,
   * because that would change the run.
   */
  'instruction-limit',
  'breakpoint',
  'watchpoint',
] as const;
export type Stop = (typeof STOPS)[number];

const TRAP_ACCESS = { read: 1, write: 2, access: 3, execute: 4 } as const;

/** A debugger's breakpoint or watchpoint, which the guest cannot see. */
export interface Trap {
  linear: bigint;
  length: number;
  kind: keyof typeof TRAP_ACCESS;
}

const DEFAULT_TRANSLATE_AFTER = 800;
/** Thrown through the core to abandon a faulting instruction, as AssemblyScript has no exceptions. */
const UNWIND = Symbol('guest fault');

/** The binding to the core (core-asm/), which holds the CPUs and their RAM. */
export class Core {
  /** The CPU that is running, or that ran last. */
  readonly cpu: Registers;
  readonly cpus: Cpus;
  readonly memory: PhysicalMemory;
  readonly ram: Ram;
  readonly memoryMap: MemoryMap;
  readonly budget: HostBudget;
  readonly observers: Observers;
  readonly #pages: GuestPages;
  readonly #wasm: CoreExports;
  readonly #wasmMemory: WebAssembly.Memory;
  readonly #compiler: Compiler;

  constructor(module: WebAssembly.Module, config: CoreConfig, bus: CoreBus) {
    const ramSize = config.lowRam + config.highRam;
    const { cpus = 1, backgroundCompiling } = config;
    const cpuAreas = (cpus - 1) * CPU_AREA_SIZE;
    const poolSize = Math.min(ramSize, config.poolSize ?? LARGEST_POOL - cpuAreas);
    const memory = memoryFor(poolSize + cpuAreas, config.memoryHelper);
    this.#wasmMemory = memory;
    const imports = { env: { memory, abort: this.#abort.bind(this) }, host: this.#hostImports(bus) };
    this.#wasm = new WebAssembly.Instance(module, imports).exports as unknown as CoreExports;
    this.#compiler = new Compiler(this.#wasm, memory, backgroundCompiling);
    this.#wasm.start();
    declareFeatures(this.#wasm, memory, config.features ?? defaultCpu().features);
    const translateAfter = config.engine === 'jit' ? (config.translateAfter ?? DEFAULT_TRANSLATE_AFTER) : 0;
    this.#wasm.configureCpus(cpus, RAM_POOL + poolSize, CPU_AREA_SIZE);
    this.#wasm.configureMemory(config.lowRam, config.highRam, config.romSize, RAM_POOL, poolSize);
    this.#wasm.configure(translateAfter, config.seed);
    if (backgroundCompiling) this.#wasm.enableBackgroundCompiling();
    this.#compiler.followLoad();
    config.memoryHelper?.follow(this.#wasm.shareMemory());
    this.cpu = new Registers(this.#wasm, memory);
    this.cpus = new Cpus(cpus, this.#wasm, this.cpu, memory);
    this.observers = new Observers(this.#wasm, memory);
    this.budget = new HostBudget(ramSize, config.availableMemory);
    this.#pages = new GuestPages(this.#wasm, memory, ramSize / PAGE, this.budget);
    this.memory = new PhysicalMemory(this.#wasm, this.#pages);
    this.ram = new Ram(this.#wasm, this.#pages);
    this.memoryMap = new CoreMemoryMap(this.#wasm, memory, this.#pages);
  }

  /**
   * Runs to the first interrupt point at or after `deadline` (in ticks). The guest cannot detect a stop at an interrupt
   * point. The run also stops exactly when `instructions` reaches `instructionLimit`, so a limit of `instructions + 1`
   * is a single step. A breakpoint on the first instruction of this call is reported, unless the previous run stopped
   * at that breakpoint.
   */
  run(deadline: number, instructionLimit: number = Number.POSITIVE_INFINITY): Stop {
    this.#compiler.throwIfFailed();
    for (let faulted = false; ; faulted = true) {
      try {
        return STOPS[faulted ? this.#wasm.resume() : this.#wasm.run(deadline, instructionLimit)];
      } catch (thrown) {
        if (thrown !== UNWIND) throw thrown;
      }
    }
  }

  /** Brings the current run's deadline forward, for a timer that a bus handler has just set. */
  shorten(deadline: number): void {
    this.#wasm.shorten(deadline);
  }

  /** Ends the current run at the next interrupt point. An interrupt point follows each port access. */
  requestStop(): void {
    this.#wasm.requestStop();
  }

  /** The current guest time, in ticks. */
  get ticks(): number {
    return this.#wasm.ticks();
  }

  /**
   * The number of instructions started, including those that faulted. A REP string instruction counts once for each
   * page that it works on.
   */
  get instructions(): number {
    return this.#wasm.instructions();
  }

  /** Lets guest time pass with no instruction run. */
  idle(ticks: number): void {
    this.#wasm.idle(ticks);
  }

  setInterruptLine(level: boolean, cpu = 0): void {
    this.#wasm.setInterruptLine(cpu, level);
  }

  raiseNmi(cpu = 0): void {
    this.#wasm.raiseNmi(cpu);
  }

  /** Sets the A20 gate, which is enabled at power-on. */
  setA20(enabled: boolean): void {
    this.#wasm.setA20(enabled);
  }

  /**
   * Puts CPU 0 at the reset vector, and makes the other CPUs wait for a startup IPI. Guest time, the counters and RAM
   * are kept. A bus handler must not call this.
   */
  reset(): void {
    this.#wasm.reset();
  }

  /** Replaces all traps. A breakpoint stops before its instruction, and a watchpoint stops after the access. */
  setTraps(traps: readonly Trap[]): void {
    this.#wasm.clearHostTraps();
    for (const { linear, length, kind } of traps) {
      if (!this.#wasm.addHostTrap(linear, length, TRAP_ACCESS[kind])) throw new RangeError('too many breakpoints');
    }
  }

  /** The address of the breakpoint or watchpoint that caused the last stop. */
  get trapAddress(): bigint {
    return BigInt.asUintN(64, this.#wasm.hostTrapAddress());
  }

  /** Counters of the engines' work, by name. */
  statistics(): Record<string, number> {
    const counters: Record<string, number> = {};
    for (let index = 0; index < this.#wasm.statisticCount(); index++) {
      counters[this.#string(this.#wasm.statisticName(index))] = this.#wasm.statistic(index);
    }
    counters.translatedInstructions = this.instructions - counters.interpretedInstructions;
    counters.compileMilliseconds = this.#compiler.milliseconds;
    return counters;
  }

  /** The rows of the decoder's table, as `encoding|form|traits`: see core-asm/decode/row.ts. */
  instructionTable(): string[] {
    return Array.from({ length: this.#wasm.rowCount() }, (_, index) => this.#string(this.#wasm.rowText(index)));
  }

  /**
   * Decodes these bytes in the running CPU's mode, using only the decoder rows whose feature the CPU lacks. Returns the
   * mnemonic and traits of the row that matches, if any.
   */
  findAbsentRow(bytes: Uint8Array): { mnemonic: string; traits: string[] } | undefined {
    new Uint8Array(this.#wasmMemory.buffer, this.#wasm.invalidOpcodeAddress(), bytes.length).set(bytes);
    const mnemonic = this.#wasm.absentMnemonic(bytes.length);
    if (!mnemonic) return undefined;
    return { mnemonic: this.#string(mnemonic), traits: this.#string(this.#wasm.absentTraits()).split(' ') };
  }

  /**
   * Treats an instruction as not implemented. This is for finding where a guest uses the instruction, and for testing
   * the missing-instruction report.
   */
  withdrawInstruction(mnemonic: string): void {
    this.instructionTable().forEach((row, index) => {
      if (row.split('|')[1].split(' ')[0] === mnemonic) this.#wasm.withdrawRow(index);
    });
  }

  #hostImports(bus: CoreBus): WebAssembly.ModuleImports {
    return {
      readPort: (port: number, size: AccessSize) => bus.readPort(port, size),
      writePort: (port: number, size: AccessSize, value: number) => bus.writePort(port, size, value >>> 0),
      readMmio: (address: number, size: AccessSize) => bus.readMmio(address, size),
      writeMmio: (address: number, size: AccessSize, value: number) => bus.writeMmio(address, size, value >>> 0),
      acknowledgeInterrupt: () => bus.acknowledgeInterrupt(),
      readMsr: (index: number, result: number) => {
        const value = bus.readMsr(index >>> 0);
        if (value !== undefined) new DataView(this.#wasmMemory.buffer).setBigUint64(result, value, true);
        return value !== undefined;
      },
      writeMsr: (index: number, value: bigint) => bus.writeMsr(index >>> 0, BigInt.asUintN(64, value)),
      getsec: () => GETSEC_OUTCOMES.indexOf(bus.getsec?.() ?? 'no-chipset'),
      readTaskPriority: () => bus.readTaskPriority(),
      writeTaskPriority: (value: number) => bus.writeTaskPriority(value),
      reportException: (vector: number, errorCode: number, depth: number) =>
        bus.exception(vector, errorCode < 0 ? undefined : errorCode, depth),
      reportEffort: () => bus.busy?.(),
      hasCodeRun: (address: number, linear: bigint) => this.observers.code?.hasRun(address >>> 0, linear),
      reportCodeRun: (address: number, linear: bigint) => this.observers.code?.onRun(address >>> 0, linear),
      takeSample: () => this.observers.sampler?.(),
      fetchPage: (page: number) => this.#pages.fetch(page),
      evictPage: (page: number, hostPage: number) => this.#pages.evict(page, hostPage >>> 0),
      expectMemoryUse: (bytes: number) => this.budget.expect(bytes),
      unwind: () => {
        throw UNWIND;
      },
      compile: (address: number, length: number) => this.#compiler.compile(address, length),
      compileInBackground: (address: number, length: number, slot: number) =>
        this.#compiler.compileInBackground(address, length, slot),
      release: (slot: number) => this.#compiler.release(slot),
      growTable: (slots: number) => this.#wasm.table.grow(slots),
    };
  }

  #abort(message: number, file: number, line: number): never {
    const place = file ? ` at ${this.#string(file)}:${line}` : '';
    throw new Error(`the core failed${place}: ${message ? this.#string(message) : ''}`);
  }

  #string(address: number): string {
    return readString(this.#wasmMemory, address);
  }
}
