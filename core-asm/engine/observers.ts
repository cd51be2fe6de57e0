// The hooks for code coverage and profiling. Both make the run loop (run-loop.ts) single-step the instructions that
// they need to see. The guest cannot notice a single step.
//
// For coverage, an instruction that has never run is kept out of every decoded block. It is therefore run by `step`
// (step.ts), which reports it to the host. After that first run it is decoded and translated as usual, so neither
// engine needs any coverage code.

import { hasCodeRun, reportCodeRun, takeSample } from '../host';
import { peekPhysical } from '../memory/paging';
import { residentAddress } from '../memory/physical';

export let isCovering: bool = false;
/** The instruction count at which the profiler takes its next sample. */
export let nextSample: i64 = i64.MAX_VALUE;

/** Whether coverage is on and has yet to see this instruction run. `address` is the instruction's Wasm address. */
// @inline
export function awaitsCoverage(address: usize, linear: u64): bool {
  return isCovering && !hasCodeRun(address, linear);
}

/** Tells the host which instruction `step` is about to run. Code that is fetched from MMIO is not reported. */
export function coverInstruction(linear: u64, physical: u64): void {
  const address = residentAddress(physical);
  if (address) reportCodeRun(address, linear);
}

export function sampleStack(): void {
  nextSample = i64(takeSample());
}

/** Turns coverage on. Call it before the first instruction runs, while no block has been decoded yet. */
export function enableCoverage(): void {
  isCovering = true;
}

/** Turns the profiler on. The first sample is taken at the next instruction. */
export function enableSampling(): void {
  nextSample = 0;
}

/**
 * Where a linear address is in the Wasm memory, or 0 if the address is unmapped or has no host page. The lookup has no
 * side effects.
 */
export function peekAddress(linear: u64): usize {
  const physical = peekPhysical(linear);
  return physical < 0 ? 0 : residentAddress(physical);
}
