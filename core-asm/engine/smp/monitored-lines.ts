// Detects writes to the cache lines that MONITOR watches. A page with a watched line is write-protected, just like a
// page of decoded code (../code-pages.ts). Every write to that page, by a CPU or a device, therefore takes the slow
// path and reaches `triggerMonitors`.

import { Cpu, Wait } from '../../state/cpu';
import { cpuAt, cpuCount, MOST_CPUS } from '../../state/cpus';
import { PAGE_MASK } from '../../state/layout';
import { noteWakeUp } from './turn';

export const LINE_SIZE: u32 = 64;
/** For each CPU, where the cache line that it last watched lies in the Wasm memory, or 0. */
const LINES: usize = memory.data(MOST_CPUS * 4, 4);
let isAnyWatched: bool = false;

export function watchLine(number: u32, host: usize): void {
  store<usize>(LINES + number * 4, host);
  isAnyWatched = true;
}

export function forgetLines(): void {
  memory.fill(LINES, 0, MOST_CPUS * 4);
  isAnyWatched = false;
}

/** Wakes a CPU from HLT or MWAIT. Leaving MWAIT disarms the monitor, so the next MWAIT needs a new MONITOR. */
export function endWait(target: Cpu): void {
  if (target.wait) target.monitor = 0;
  target.wait = u8(Wait.Halt);
  target.halted = false;
}

/**
 * Called before a write to a protected page. Triggers the monitors that watch the range, and returns whether the page
 * should stay protected. A page with a watched line stays protected even after a trigger, as an idle loop soon watches
 * the same line again.
 */
export function triggerMonitors(host: usize, length: u32): bool {
  if (!isAnyWatched) return false;
  let isPageWatched = false;
  for (let number: u32 = 0; number < cpuCount; number++) {
    const line = load<usize>(LINES + number * 4);
    if ((line ^ host) > PAGE_MASK) continue;
    isPageWatched = true;
    if (host >= line + LINE_SIZE || host + length <= line) continue;
    const target = cpuAt(number);
    target.monitor = 0;
    if (!target.wait) continue;
    endWait(target);
    noteWakeUp();
  }
  return isPageWatched;
}
