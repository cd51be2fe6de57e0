/** Settings that affect the whole process. The command line applies them, and the API does not. */
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';

const NICENESS_OF_OTHERS = 10;
const LARGEST_NICENESS = 19;

const HINTS = ['--experimental-wasm-branch-hinting', '--experimental-wasm-compilation-hints'];

/** The flags are listed by major version of V8, because V8 prints an error for a flag that it does not know. */
const FLAGS: Record<string, string[]> = {
  11: [
    // By default V8 11 optimises much sooner than later versions do, which keeps the second core too busy.
    '--wasm-tiering-budget=6000000',
    '--interrupt-budget=1500000',
    // Validate a translated function when it is first compiled, and not in an extra pass before that.
    '--wasm-lazy-validation',
    // Unrolled or peeled guest loops take longer to optimise, and run no faster.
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

/** Call it as late as possible. A change of flags invalidates the code cache of Node's built-in modules. */
export async function tuneV8(): Promise<void> {
  const flags = FLAGS[process.versions.v8.split('.')[0]];
  if (!flags) return;
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of flags) setFlagsFromString(flag);
  isTuned = true;
}

/**
 * Lowers the priority of all threads except the one that runs the guest. On a small host, V8's four compiler threads
 * would otherwise take CPU time from the guest. Only Linux has per-thread priorities.
 */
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
