/**
 * Thread priorities, which keep helper threads from taking CPU time from the guest. Only Linux lets us set them for
 * each thread.
 */
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';

/** What is added to a thread's nice value to lower its priority. */
const ADDED_NICENESS = 10;
const LARGEST_NICENESS = 19;

/** `listThreads` returns Linux thread IDs, in which 0 stands for the calling thread. */
function lowerPriority(listThreads: () => number[]): void {
  if (process.platform !== 'linux') return;
  try {
    const niceness = Math.min(getPriority() + ADDED_NICENESS, LARGEST_NICENESS);
    for (const thread of listThreads()) setPriority(thread, niceness);
  } catch {
    // A sandbox may hide the threads, and then the guest only runs slower.
  }
}

/**
 * Lowers the priority of all threads except the main one, which runs the guest. On a small host, V8's four compiler
 * threads would otherwise take CPU time from the guest.
 */
export function putOtherThreadsLast(): void {
  lowerPriority(() =>
    readdirSync('/proc/self/task')
      .map(Number)
      .filter((thread) => thread !== process.pid),
  );
}

/** Lowers the priority of the calling thread. An unprivileged process cannot raise it again. */
export function putThisThreadLast(): void {
  lowerPriority(() => [0]);
}
