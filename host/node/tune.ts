/** Settings of the whole process, for the commands that own one. The API leaves them alone. */
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';

const NICENESS_OF_OTHERS = 10;
const LARGEST_NICENESS = 19;

const HINTS = ['--experimental-wasm-branch-hinting', '--experimental-wasm-compilation-hints'];

/** By the major version of V8, as it prints an error for a flag that it lacks. */
const FLAGS: Record<string, string[]> = {
  11: [
    // It optimises much sooner than later versions do, and so keeps the other core too busy.
    '--wasm-tiering-budget=6000000',
    '--interrupt-budget=1500000',
    // Translated functions are validated when they are first compiled, not once more before that.
    '--wasm-lazy-validation',
    // Copies of a guest's loops take longer to optimise, and run no faster.
    '--no-wasm-loop-unrolling',
    '--no-wasm-loop-peeling',
    ...HINTS,
  ],
  12: HINTS,
  13: HINTS,
};

let isTuned = false;

export function followsCompilationHints(): boolean {
  return isTuned;
}

/** Call it just before the core is made: after a change of flags, Node compiles its own modules afresh. */
export async function tuneV8(): Promise<void> {
  const flags = FLAGS[process.versions.v8.split('.')[0]];
  if (!flags) return;
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of flags) setFlagsFromString(flag);
  isTuned = true;
}

/** V8 has four threads to optimise with, which would crowd the guest's off a small host. Only Linux ranks threads. */
export function putOtherThreadsLast(): void {
  if (process.platform !== 'linux') return;
  try {
    const niceness = Math.min(getPriority() + NICENESS_OF_OTHERS, LARGEST_NICENESS);
    for (const thread of readdirSync('/proc/self/task').map(Number)) {
      if (thread !== process.pid) setPriority(thread, niceness);
    }
  } catch {
    // A sandbox may hide the threads, and then the guest only runs slower.
  }
}
