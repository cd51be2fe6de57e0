/** The thread that index-thread.ts starts. It answers one message, and ends. */
import { parentPort } from 'node:worker_threads';
import { type DebugInfo, indexLines } from './line-index.js';

parentPort?.once('message', (files: DebugInfo[]) => {
  const index = indexLines(files);
  const large = 'draft' in index ? [index.draft.text, ...index.ranges] : [];
  parentPort?.postMessage(
    index,
    large.map(({ buffer }) => buffer as ArrayBuffer),
  );
});
