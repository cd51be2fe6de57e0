import type { CoreExports } from './exports.js';

/**
 * Watches the instructions that the guest runs. Each method gets an instruction's address in the Wasm memory, and its
 * linear address as a signed number.
 */
export interface CodeObserver {
  /**
   * Returns true if `onRun` is not needed for this instruction. Once it has returned true, it must keep doing so until
   * the instruction's bytes change.
   */
  hasRun(address: number, linear: bigint): boolean;
  /**
   * Called just before an instruction runs, if `hasRun` is false for it. It may also be called when `hasRun` is true.
   */
  onRun(address: number, linear: bigint): void;
}

/** The binding to core-asm/engine/observers.ts, through which coverage and profiles watch a run. */
export class Observers {
  /** The whole Wasm memory. */
  readonly bytes: Uint8Array;
  code: CodeObserver | undefined;
  sampler: (() => number) | undefined;

  constructor(
    private readonly core: CoreExports,
    memory: WebAssembly.Memory,
  ) {
    this.bytes = new Uint8Array(memory.buffer);
  }

  /** Sets the code observer. Call this before the first instruction. */
  observeCode(observer: CodeObserver): void {
    this.code = observer;
    this.core.enableCoverage();
  }

  /** `sampler` is called before the next instruction, and returns the instruction count at which to call it again. */
  sample(sampler: () => number): void {
    this.sampler = sampler;
    this.core.enableSampling();
  }

  /** Where a linear address of the running CPU is in `bytes`, or 0 if it is unmapped, untouched or evicted. */
  addressOf(linear: bigint): number {
    return this.core.peekAddress(linear) >>> 0;
  }
}
