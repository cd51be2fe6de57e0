import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

/** An answer is kept this long, so that the threads which it starts are not then counted as other work. */
const VALID_MILLISECONDS = 2000;

let last: { isSpare: boolean; at: number } | undefined;

/** Linux says how many threads of the whole host can run now, the caller included. Other hosts count as idle. */
function isHostBusy(): boolean {
  if (process.platform !== 'linux') return false;
  try {
    const stat = readFileSync('/proc/stat', 'latin1');
    const cores = stat.match(/^cpu\d/gm)?.length ?? 0;
    return Number(/^procs_running (\d+)/m.exec(stat)?.[1]) >= cores;
  } catch {
    return false;
  }
}

/**
 * Whether a core is free beside the guest's. If so, it pays to do more work on other threads to save a little on the
 * guest's. The answer affects only speed.
 */
export function hasSpareCore(): boolean {
  const now = performance.now();
  if (!last || now - last.at > VALID_MILLISECONDS) {
    last = { isSpare: availableParallelism() > 1 && !isHostBusy(), at: now };
  }
  return last.isSpare;
}
