/**
 * The standard streams, for the command-line programs. The API does not use this file, as it does not own the streams.
 */
import { fstatSync, readSync } from 'node:fs';
import { untilTimeout } from './pipes.js';
import { say, writeWithPace } from './streams.js';

/** The exit status that a shell reports for a program killed by SIGPIPE. */
export const BROKEN_PIPE_STATUS = 141;
const STDIN = 0;
const FILE_CHUNK = 64 * 1024;

let stdoutError: NodeJS.ErrnoException | undefined;
let hasStalled = false;

/** Handles write errors. Otherwise the process would die with a stack trace when the reader of a stream goes away. */
export function guardStdio(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (stdoutError) return;
    stdoutError = error;
    const cause = error.code === 'EPIPE' ? 'was closed' : `cannot be written (${error.code})`;
    say(`standard output ${cause}, so the rest of it is lost.`);
  });
}

/** Whether a write to standard output has failed. */
export function stdoutFailed(): boolean {
  return stdoutError !== undefined;
}

/** Whether output was lost for a reason other than its reader going away (EPIPE), such as a full disk. */
export function stdoutLostData(): boolean {
  return stdoutError !== undefined && stdoutError.code !== 'EPIPE';
}

/** Writes to standard output. If the reader is behind, returns a promise that resolves when it has caught up. */
export function writeStdout(bytes: Uint8Array): Promise<void> | undefined {
  return stdoutError ? undefined : writeWithPace(process.stdout, bytes);
}

/** Whether `flushStdout` has timed out because nothing reads standard output. */
export function stdoutStalled(): boolean {
  return hasStalled;
}

/** Resolves to true once all that was written has left the process, or to false when the wall timeout has run out. */
async function flush(stream: NodeJS.WriteStream): Promise<boolean> {
  const flushed = new Promise((resolve) => stream.write('', resolve));
  return untilTimeout(flushed);
}

export async function flushStdout(): Promise<void> {
  if (hasStalled || (await flush(process.stdout))) return;
  hasStalled = true;
  say('nothing reads standard output, so the rest of it is lost.');
}

export function flushStderr(): Promise<boolean> {
  return flush(process.stderr);
}

/**
 * Makes terminal output non-blocking. Node's blocking write would hang after Ctrl-S, or if nobody reads the terminal.
 */
export function unblockTerminal(): void {
  for (const stream of [process.stdout, process.stderr]) {
    const { _handle: handle } = stream as { _handle?: { setBlocking?(isBlocking: boolean): void } };
    if (stream.isTTY && process.platform === 'linux') handle?.setBlocking?.(false);
  }
}

/**
 * Standard input, when it is not a terminal. A file is read synchronously, so that the host disk's speed cannot change
 * when the guest gets the input.
 */
export async function* pipedInput(): AsyncGenerator<Uint8Array> {
  if (!fstatSync(STDIN).isFile()) {
    yield* process.stdin;
    return;
  }
  for (;;) {
    const chunk = new Uint8Array(FILE_CHUNK);
    const count = readSync(STDIN, chunk);
    if (count === 0) return;
    yield chunk.subarray(0, count);
  }
}

/** Whether to use colour on a stream, by the conventions of no-color.org and force-color.org. */
export function useColor(stream: { isTTY?: boolean }): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR) return FORCE_COLOR !== '0';
  return stream.isTTY === true && TERM !== 'dumb';
}
