/** The thread that index-thread.ts starts. It answers one message, and ends. */
import { setTimeout } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import { putThisThreadLast } from '../../node/priority.js';
import { hasSpareCore, WINDOW_MILLISECONDS } from '../../node/spare-core.js';
import { type DebugInfo, indexLines } from './line-index.js';

/**
 * The guest is slow until V8's compiler threads have optimised its code, so this thread must not crowd them out. It
 * waits for the start of the boot to pass, and then lowers its priority. On a busy host it keeps its priority, because
 * other processes would starve it. The first call of `hasSpareCore` starts the measurement of the host's load.
 */
async function giveWayToCompilers(): Promise<void> {
  hasSpareCore();
  await setTimeout(2 * WINDOW_MILLISECONDS);
  if (hasSpareCore()) putThisThreadLast();
}

parentPort?.once('message', async (files: DebugInfo[]) => {
  await giveWayToCompilers();
  const index = indexLines(files);
  const large = 'draft' in index ? [index.draft.text, ...index.ranges] : [];
  parentPort?.postMessage(
    index,
    large.map(({ buffer }) => buffer as ArrayBuffer),
  );
});
