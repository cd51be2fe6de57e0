import { closeSync, openSync, writeFileSync } from 'node:fs';
import type { Timeline } from '../../machine/time/timeline.js';
import { onFile } from '../../node/files.js';
import { formatHeader, formatInput, type Header } from './format.js';

/** Stalls come by the thousand, so they wait for a key or for this much text. */
const BUFFER_LENGTH = 16_384;

/** Writes a timeline's inputs to a file as they come, and returns the function that ends the recording. */
export function startRecording(path: string, header: Header, timeline: Timeline): () => void {
  const file = onFile(path, 'written', () => openSync(path, 'w'));
  let unwritten = formatHeader(header);

  function flush(): void {
    onFile(path, 'written', () => writeFileSync(file, unwritten));
    unwritten = '';
  }

  function end(): void {
    process.off('exit', end);
    try {
      timeline.give({ kind: 'end' });
    } finally {
      closeSync(file);
    }
  }

  flush();
  timeline.onInput = (input) => {
    unwritten += formatInput(input);
    if (input.kind !== 'stall' || unwritten.length >= BUFFER_LENGTH) flush();
  };
  process.on('exit', end);
  return end;
}
