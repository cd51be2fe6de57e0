/**
 * A thread that pre-faults the Wasm memory: it touches each page just before the core first uses it, so that the host's
 * page fault happens on this thread and not on the guest's. A boot causes some thirty thousand such faults, because
 * Wasm memory cannot ask for huge pages. docs/performance.md has the measurements.
 */
import type { MessagePort } from 'node:worker_threads';
import { growableMemory, type MemoryHelper, RAM_POOL } from '../machine/core/memory.js';
import { hasSpareCore } from './spare-core.js';

/** How much memory the thread touches before the machine exists. It is enough to hold a typical kernel's file. */
const HEAD_START = 16 * 2 ** 20;
/** Once the machine exists, the thread touches at most this many bytes beyond what the core has allocated. */
const LONGEST_LEAD = 8 * 2 ** 20;

interface ThreadData {
  buffer: ArrayBufferLike;
  firstHostPage: number;
  headStart: number;
  longestLead: number;
}

/**
 * The thread's whole program. It is passed as source text, so it may use nothing from outside itself. It follows the
 * allocators of core-asm/state/bump-allocator.ts, and touches a page with an atomic write that changes no bit.
 */
function touchAhead(port: MessagePort, { buffer, firstHostPage, headStart, longestLead }: ThreadData): void {
  const PAGE = 4096;
  const STRIDE = 16 * PAGE;
  // A compare-exchange is used because `Atomics.or` would read the page before it writes it, and so cost two page
  // faults.
  const touch = (words: Int32Array, at: number): number => Atomics.compareExchange(words, at / 4, 0, 0);
  // Pre-fault the pages that the kernel's file will be loaded into. The loader fills them upwards and this loop goes
  // downwards, so the two threads contend for the same page only once.
  const firstHostPages = new Int32Array(buffer, firstHostPage);
  for (let at = headStart - PAGE; at >= 0; at -= PAGE) touch(firstHostPages, at);
  port.once('message', ({ grown, allocators }: { grown: SharedArrayBuffer; allocators: number }) => {
    const words = new Int32Array(grown);
    const signal = allocators / 4;
    const touched = [firstHostPage + headStart, 0];
    const advance = (index: number): boolean => {
      const [start, next, end] = [1, 2, 3].map((field) => Atomics.load(words, signal + index * 3 + field) >>> 0);
      // If the core has caught up, skip ahead of it, so that the two threads do not fault on the same pages.
      const from = touched[index] > next ? touched[index] : next + 2 * STRIDE - (next % PAGE);
      const to = Math.min(from + STRIDE, end, next + Math.min((end - start) / 32, longestLead));
      for (let at = from; at + PAGE <= to; at += PAGE) {
        touch(words, at);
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

/** Loads node:worker_threads on demand. That takes some milliseconds, which a run without the thread need not spend. */
function threads(): typeof import('node:worker_threads') {
  return process.getBuiltinModule('node:worker_threads');
}

let hasTried = false;
let waiting: MemoryHelper | undefined;

/**
 * Starts the thread before its machine exists, if one of the host's CPU cores is free for it. Only the first call has
 * an effect.
 */
export function prepareToucher(): void {
  try {
    if (!hasTried && hasSpareCore() && threads().isMainThread) waiting = startToucher();
  } catch {
    // Go on without the thread. The core then creates its own memory, and gives a clear error if that fails too.
  }
  hasTried = true;
}

/**
 * Hands the thread over to a machine. Only the first machine of a process gets the thread. The thread needs a shared
 * memory, and V8 ignores the size of a shared memory when it schedules garbage collection. If every machine had one,
 * the memories of finished machines could pile up and exhaust the host.
 */
export function takeToucher(): MemoryHelper | undefined {
  prepareToucher();
  const helper = waiting;
  waiting = undefined;
  return helper;
}

/** Starts the thread. By default an error in it is ignored, because the guest only runs slower without the thread. */
export function startToucher(onError: (error: Error) => void = () => {}): MemoryHelper {
  const memory = growableMemory(HEAD_START);
  const workerData: ThreadData = {
    buffer: memory.buffer,
    firstHostPage: RAM_POOL,
    headStart: HEAD_START,
    longestLead: LONGEST_LEAD,
  };
  const program = `const thread = require('node:worker_threads'); (${touchAhead})(thread.parentPort, thread.workerData)`;
  const worker = new (threads().Worker)(program, {
    eval: true,
    workerData,
    env: {},
    execArgv: [],
    stdout: true,
    stderr: true,
  });
  worker.on('error', onError).unref();
  return {
    memory,
    follow: (allocators) => worker.postMessage({ grown: memory.buffer, allocators }),
    close: () => void worker.terminate(),
  };
}
