import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

/** The host's load is measured over at least this long, as Linux reports it in steps of 10 ms. */
export const WINDOW_MILLISECONDS = 150;
const MILLISECONDS_PER_TICK = 10;

export interface LoadSample {
  milliseconds: number;
  /** The CPU time that all other processes have used so far, in milliseconds. */
  others: number;
  cores: number;
}

/** Reads the text of Linux's /proc/stat. `own` is this process's CPU time in milliseconds. */
export function parseLoad(stat: string, own: number, milliseconds: number): LoadSample {
  const [user, nice, system, , , irq, softirq] = stat.slice('cpu'.length).trim().split(/\s+/, 7).map(Number);
  const others = (user + nice + system + irq + softirq) * MILLISECONDS_PER_TICK - own;
  return { milliseconds, others, cores: stat.match(/^cpu\d/gm)?.length ?? 0 };
}

/**
 * Whether, between two samples, other processes left at least 1.5 of the host's CPU cores free: one for the guest, and
 * half a core for our other threads.
 */
export function leavesCoreFree(before: LoadSample, after: LoadSample): boolean {
  const coresInUse = (after.others - before.others) / (after.milliseconds - before.milliseconds);
  return after.cores - coresInUse >= 1.5;
}

function sampleLoad(now: number): LoadSample | undefined {
  try {
    const { user, system } = process.cpuUsage();
    return parseLoad(readFileSync('/proc/stat', 'latin1'), (user + system) / 1000, now);
  } catch {
    return undefined;
  }
}

let hasSeveralCores: boolean | undefined;
let isSpare = true;
let checkedAt = Number.NEGATIVE_INFINITY;
let last: LoadSample | undefined;

/**
 * Whether the host has a free CPU core besides the one that runs the guest. If so, it pays to do more work on other
 * threads to save a little on the guest's thread. The answer affects only speed. A host counts as idle until it has
 * been measured, and only Linux is measured.
 */
export function hasSpareCore(): boolean {
  hasSeveralCores ??= availableParallelism() > 1;
  const now = performance.now();
  if (hasSeveralCores && process.platform === 'linux' && now - checkedAt >= WINDOW_MILLISECONDS) {
    const sample = sampleLoad(now);
    if (last && sample) isSpare = leavesCoreFree(last, sample);
    last = sample;
    checkedAt = now;
  }
  return hasSeveralCores && isSpare;
}
