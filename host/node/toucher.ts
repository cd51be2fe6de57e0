/**
 * A thread that touches the core's memory just before the core needs it. Wasm memory cannot ask for huge pages, and
 * a boot's forty thousand page faults would otherwise take up to half a second of the guest's thread.
 */
import { availableParallelism } from 'node:os';
import { type MessagePort, Worker } from 'node:worker_threads';
import { growableMemory, type MemoryHelper, RAM_POOL } from '../machine/core/memory.js';

const LONGEST_LEAD = 16 * 2 ** 20;

interface Brief {
  buffer: ArrayBufferLike;
  firstHostPage: number;
  longestLead: number;
}

/** The thread's whole program, so it may name nothing outside itself. See core-asm/state/bump-allocator.ts. */
function touchAhead(port: MessagePort, { buffer, firstHostPage, longestLead }: Brief): void {
  const PAGE = 4096;
  const STRIDE = 16 * PAGE;
  // The kernel's file will go here, while the program is still loading. Backwards, the threads meet only once.
  const firstHostPages = new Int32Array(buffer, firstHostPage);
  for (let at = longestLead - PAGE; at >= 0; at -= PAGE) Atomics.or(firstHostPages, at / 4, 0);
  port.once('message', ({ grown, allocators }: { grown: SharedArrayBuffer; allocators: number }) => {
    const words = new Int32Array(grown);
    const signal = allocators / 4;
    const touched = [firstHostPage + longestLead, 0];
    const advance = (index: number): boolean => {
      const [start, next, end] = [1, 2, 3].map((field) => Atomics.load(words, signal + index * 3 + field) >>> 0);
      // Once the core has caught up, the two threads take turns, and do not both wait for the same page.
      const from = touched[index] > next ? touched[index] : next + 2 * STRIDE - (next % PAGE);
      const to = Math.min(from + STRIDE, end, next + Math.min((end - start) / 32, longestLead));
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
  const memory = growableMemory(LONGEST_LEAD);
  const workerData: Brief = { buffer: memory.buffer, firstHostPage: RAM_POOL, longestLead: LONGEST_LEAD };
  const program = `const thread = require('node:worker_threads'); (${touchAhead})(thread.parentPort, thread.workerData)`;
  const worker = new Worker(program, { eval: true, workerData, env: {}, execArgv: [], stdout: true, stderr: true });
  // Without the thread the guest only runs slower.
  worker.on('error', () => {}).unref();
  return { memory, follow: (allocators) => worker.postMessage({ grown: memory.buffer, allocators }) };
}
