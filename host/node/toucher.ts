/**
 * A thread that touches the core's memory just before the core needs it. Wasm memory cannot ask for huge pages, and
 * a boot's forty thousand page faults would otherwise take up to half a second of the guest's thread.
 */
import { availableParallelism } from 'node:os';
import { type MessagePort, Worker } from 'node:worker_threads';
import type { MemoryHelper } from '../core/core.js';

/** The thread's whole program, so it may name nothing outside itself. See core-asm/state/frontier.ts. */
function touchAhead(port: MessagePort): void {
  const PAGE = 4096;
  const LONGEST_LEAD = 4096 * PAGE;
  const STRIDE = 16 * PAGE;
  port.once('message', ({ buffer, frontiers }: { buffer: SharedArrayBuffer; frontiers: number }) => {
    const words = new Int32Array(buffer);
    const signal = frontiers / 4;
    const touched = [0, 0];
    const advance = (index: number): boolean => {
      const [start, next, end] = [1, 2, 3].map((field) => Atomics.load(words, signal + index * 3 + field) >>> 0);
      // Once the core has caught up, the two threads take turns, and do not both wait for the same page.
      const from = touched[index] > next ? touched[index] : next + 2 * STRIDE - (next % PAGE);
      const to = Math.min(from + STRIDE, end, next + Math.min((end - start) / 32, LONGEST_LEAD));
      for (let at = from; at + PAGE <= to; at += PAGE) {
        Atomics.or(words, at / 4, 0);
        touched[index] = at + PAGE;
      }
      return from + PAGE <= to;
    };
    for (;;) {
      const seen = Atomics.load(words, signal);
      if (![advance(0), advance(1)].includes(true)) Atomics.wait(words, signal, seen);
    }
  });
}

let helper: MemoryHelper | undefined;

/** Starts the thread, if it has not been. It serves the one machine of a process, until the process ends. */
export function toucher(): MemoryHelper | undefined {
  if (availableParallelism() > 1) helper ??= startThread();
  return helper;
}

function startThread(): MemoryHelper {
  const program = `(${touchAhead})(require('node:worker_threads').parentPort)`;
  const worker = new Worker(program, { eval: true, env: {}, execArgv: [], stdout: true, stderr: true });
  // Without the thread the guest only runs slower.
  worker.on('error', () => {}).unref();
  return (buffer, frontiers) => worker.postMessage({ buffer, frontiers });
}
