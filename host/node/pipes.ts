/**
 * I/O on files that can block for ever: a FIFO, a terminal, or the shell's `<(...)`. No timer runs during a blocking
 * system call, so such files are opened non-blocking, and are polled until the run's wall-clock timeout expires.
 */
import * as fs from 'node:fs';
import { InputError } from '../../common/input-error.js';
import { letSignalsKill } from './signals.js';

export const POLL_MILLISECONDS = 5;
/**
 * A wait is allowed at least this long even if the wall timeout has passed, so that the report of that timeout can
 * still be written.
 */
const GRACE_MILLISECONDS = 1000;

/**
 * No signal listener can run while we poll synchronously. So once a wait has lasted this long, we let a signal such as
 * SIGINT kill the process. A shorter wait probably means only a slow reader, so a signal that arrives during it is left
 * to the listener, which runs after the wait.
 */
const STALL_MILLISECONDS = 50;

/** Thrown when the wall timeout runs out while no guest is running. The command line then exits with status 124. */
export class OutOfTimeError extends InputError {}

/** Thrown when the wall timeout runs out while we wait for a file. */
export class BlockedError extends OutOfTimeError {
  constructor(path: string, verb: 'reads' | 'writes' | 'opens' | 'closes') {
    super(`the timeout ran out while waiting for ${path}: nothing ${verb} its other end.`);
  }
}

let millisecondsLeft = (): number => Number.POSITIVE_INFINITY;

/**
 * Sets how long any wait for a pipe may last from now on. `left` returns the milliseconds that remain. Returns the
 * previous limit.
 */
export function limitPipeWaits(left: () => number): () => number {
  const before = millisecondsLeft;
  millisecondsLeft = left;
  return before;
}

/**
 * The current limit. A caller that opens a file now and writes to it later can save the limit, and pass it to
 * `withPipeLimit` for those writes.
 */
export function pipeLimit(): () => number {
  return millisecondsLeft;
}

/**
 * Runs synchronous work with its own limit on pipe waits. One process may run several machines, each with its own
 * timeout.
 */
export function withPipeLimit<T>(left: () => number, work: () => T): T {
  const before = limitPipeWaits(left);
  try {
    return work();
  } finally {
    limitPipeWaits(before);
  }
}

/** Starts timing a wait. Returns a function that says whether the wait has timed out. */
export function startWait(left = (): number => millisecondsLeft()): () => boolean {
  const started = performance.now();
  return () => left() <= 0 && performance.now() - started >= GRACE_MILLISECONDS;
}

/** Resolves to true when the promise settles, or to false when the time has run out. */
export function untilTimeout(promise: Promise<unknown>, left?: () => number): Promise<boolean> {
  const isOver = startWait(left);
  return new Promise((resolve, reject) => {
    const timer = setInterval(() => {
      if (!isOver()) return;
      clearInterval(timer);
      resolve(false);
    }, 10 * POLL_MILLISECONDS);
    promise.then(() => resolve(true), reject).finally(() => clearInterval(timer));
  });
}

/** Repeats `attempt` until it returns a value. */
function poll<T>(path: string, verb: 'reads' | 'writes', isOver: () => boolean, attempt: () => T | undefined): T {
  const started = performance.now();
  let catchSignals: (() => void) | undefined;
  try {
    for (let delay = 0.05; ; delay = Math.min(2 * delay, POLL_MILLISECONDS)) {
      const value = attempt();
      if (value !== undefined) return value;
      if (isOver()) throw new BlockedError(path, verb);
      if (performance.now() - started >= STALL_MILLISECONDS) catchSignals ??= letSignalsKill();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
    }
  } finally {
    catchSignals?.();
  }
}

function unless<T>(code: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === code) return undefined;
    throw error;
  }
}

/** Opens a file of any kind for writing. A FIFO opens only once it has a reader. */
export function openForWriting(path: string, mode: 'append' | 'replace'): number {
  const { O_WRONLY, O_CREAT, O_APPEND, O_TRUNC, O_NONBLOCK = 0 } = fs.constants;
  const open = (): number =>
    fs.openSync(path, O_WRONLY | O_CREAT | O_NONBLOCK | (mode === 'append' ? O_APPEND : O_TRUNC));
  if (!fs.statSync(path, { throwIfNoEntry: false })?.isFIFO()) return open();
  return poll(path, 'reads', startWait(), () => unless('ENXIO', open));
}

/** Writes as much as the file accepts without blocking, and returns the bytes that are left. */
export function writeSome(descriptor: number, bytes: Uint8Array): Uint8Array {
  let rest = bytes;
  while (rest.length > 0) {
    const count = unless('EAGAIN', () => fs.writeSync(descriptor, rest));
    if (!count) break;
    rest = rest.subarray(count);
  }
  return rest;
}

export function writeAll(path: string, descriptor: number, content: Uint8Array | string): void {
  let rest = typeof content === 'string' ? Buffer.from(content) : content;
  poll(path, 'reads', startWait(), () => {
    rest = writeSome(descriptor, rest);
    return rest.length === 0 || undefined;
  });
}

/** Yields a pipe's content to its end. Each piece is valid until the next is taken. */
export function* readPipe(path: string, isNamed: boolean): Generator<Uint8Array> {
  // A named FIFO that is opened non-blocking reads as empty until it has a writer. If there is no timeout, we simply
  // let `open` block until a writer arrives.
  const mayBlock = millisecondsLeft() === Number.POSITIVE_INFINITY;
  const catchSignals = mayBlock ? letSignalsKill() : undefined;
  try {
    yield* readOpened(path, isNamed, mayBlock);
  } finally {
    catchSignals?.();
  }
}

function* readOpened(path: string, isNamed: boolean, mayBlock: boolean): Generator<Uint8Array> {
  const descriptor = fs.openSync(path, fs.constants.O_RDONLY | (mayBlock ? 0 : (fs.constants.O_NONBLOCK ?? 0)));
  const scratch = new Uint8Array(2 ** 20);
  const isOver = startWait();
  let hasHadWriter = mayBlock || !isNamed;
  try {
    for (;;) {
      const count = poll(path, 'writes', isOver, () => {
        const read = unless('EAGAIN', () => fs.readSync(descriptor, scratch));
        hasHadWriter ||= read !== 0;
        return hasHadWriter ? read : undefined;
      });
      if (count === 0) return;
      yield scratch.subarray(0, count);
    }
  } finally {
    fs.closeSync(descriptor);
  }
}
