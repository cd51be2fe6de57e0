import type { Machine } from '../../machine/machine.js';
import type { LinuxObserver } from '../linux/index.js';
import { type CpuSample, sampleCpu } from './cpu-sample.js';
import { exceptionChain } from './exceptions.js';
import { findMissingFeature, type MissingFeature } from './missing-feature.js';

const PAGE_FAULT = 14;
const INVALID_OPCODE = 6;
const FAULT_IN_USER_MODE = 4;
/** #DB, #BP and #NM, which a kernel takes often and on purpose. */
const ROUTINE_VECTORS = [1, 3, 7];

/** Samples the CPU at each fault in the kernel, because its registers are gone by the time an oops has been printed. */
export class Faults {
  /** The fault that the kernel's crash began with. */
  ofCrash: CpuSample | undefined;
  missingFeature: MissingFeature | undefined;
  #last: CpuSample | undefined;
  /**
   * The last fault of each CPU. We keep one per CPU because another CPU may take a harmless fault between one CPU's
   * fatal fault and its oops message.
   */
  readonly #lastOn: CpuSample[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly linux: LinuxObserver,
  ) {}

  /** Whether an exception that the CPU is taking may be the start of an oops. Call this for every exception. */
  isSuspect(vector: number, errorCode = 0): boolean {
    if (vector === INVALID_OPCODE) this.missingFeature = findMissingFeature(this.machine) ?? this.missingFeature;
    if (ROUTINE_VECTORS.includes(vector) || (vector === PAGE_FAULT && errorCode & FAULT_IN_USER_MODE)) return false;
    return this.machine.core.cpu.privilegeLevel === 0;
  }

  /** Call for an exception that `isSuspect`. */
  sample(): void {
    this.linux.kernelException();
    this.afterLog();
    this.#last = sampleCpu(this.machine.core, exceptionChain(this.machine).at(-1));
    this.#lastOn[this.#last.number] = this.#last;
  }

  /** Call after the kernel's log has been read. */
  afterLog(): void {
    this.#blame(this.#last);
  }

  /** Call after the running CPU has printed a byte on the console. */
  afterConsole(): void {
    this.#blame(this.#lastOn[this.machine.core.cpus.running] ?? this.#last);
  }

  #blame(fault: CpuSample | undefined): void {
    const { console, log } = this.linux;
    if (console.crash?.fromException || log.crash?.fromException) this.ofCrash ??= fault;
  }
}
