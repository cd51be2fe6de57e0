/** Runs `indexLines` on another thread. */
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../node/package-files.js';
import type { DamagedFile, DebugInfo, LineIndex } from './line-index.js';

function startWorker(): Worker | undefined {
  try {
    // Most of what the thread allocates becomes garbage at once. A small young generation reuses the same pages for it,
    // which saves page faults.
    const resourceLimits = { maxYoungGenerationSizeMb: 6 };
    return new Worker(packageFile('#coverage-worker'), {
      resourceLimits,
      env: {},
      execArgv: [],
      stdout: true,
      stderr: true,
    });
  } catch {
    // Node's permission model may forbid threads.
    return undefined;
  }
}

/**
 * Starts `indexLines` on a thread. Returns a function that waits for the result, or `undefined` if no thread can be
 * started. Until that function is called, the thread does not keep the process alive. The arrays of `files` may be
 * transferred to the thread, so the caller must not use them again.
 */
export function indexOnThread(files: readonly DebugInfo[]): (() => Promise<LineIndex | DamagedFile>) | undefined {
  const worker = startWorker();
  if (!worker) return undefined;
  const result = new Promise<LineIndex | DamagedFile>((resolve, reject) => {
    worker.once('message', resolve).once('error', reject);
    worker.once('exit', () => reject(new Error('the thread that reads the line tables ended with no result')));
  });
  result.catch(() => {});
  const moved = new Set<ArrayBuffer>();
  // A transfer takes the whole `ArrayBuffer`. So a view of a larger buffer is copied first, as other code may still use
  // the rest of that buffer.
  const move = (bytes: Uint8Array): Uint8Array => {
    const own = bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
    if (own.length > 0) moved.add(own.buffer as ArrayBuffer);
    return own;
  };
  const message = files.map(
    ({ table: { programs, strings, folders }, symbols, ...rest }): DebugInfo => ({
      ...rest,
      table: {
        programs: move(programs),
        strings: { '.debug_str': move(strings['.debug_str']), '.debug_line_str': move(strings['.debug_line_str']) },
        folders,
      },
      symbols: symbols && { ...symbols, entries: move(symbols.entries), names: move(symbols.names) },
    }),
  );
  worker.postMessage(message, [...moved]);
  worker.unref();
  return () => {
    worker.ref();
    return result;
  };
}
