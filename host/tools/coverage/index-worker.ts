/** The thread that index-thread.ts starts. It answers one message, and ends. */
import { setTimeout } from 'node:timers/promises';
import { parentPort } from 'node:worker_threads';
import { putThisThreadLast } from '../../node/priority.js';
import { hasSpareCore, WINDOW_MILLISECONDS } from '../../node/spare-core.js';
import { type DebugInfo, indexLines } from './line-index.js';

/**
 * Keeps this thread from taking CPU time from V8's compiler threads, as the guest is slow until they have optimised its
 * code. This thread first sleeps through the start of the boot. It then lowers its own priority if the host has a spare
 * core. On a busy host it keeps its priority, because other processes would starve it otherwise. The first call of
 * `hasSpareCore` only starts measuring the host's load.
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
