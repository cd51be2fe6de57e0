import type { CoreExports } from './exports.js';

/** Each method gets an instruction's address in the Wasm memory, and its linear address as a signed number. */
export interface CodeObserver {
  /** Whether there is no need to be told when this instruction runs. Once true, it has to stay true for those bytes. */
  hasRun(address: number, linear: bigint): boolean;
  /** The instruction is about to run. This is called for every one for which `hasRun` is false, and for some others. */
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

  /** Call it before the first instruction. */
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
