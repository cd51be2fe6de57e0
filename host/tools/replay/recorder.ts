import { closeSync } from 'node:fs';
import type { Result } from '../../judge/result.js';
import type { Timeline } from '../../machine/time/timeline.js';
import { onFile } from '../../node/files.js';
import { openForWriting, pipeLimit, withPipeLimit, writeAll } from '../../node/pipes.js';
import { formatHeader, formatInput, type Header } from './format.js';

/**
 * A run can have thousands of stalls, so their lines are buffered. The buffer is written when another kind of input
 * arrives, or when it has this many characters.
 */
const BUFFER_LENGTH = 16_384;

/** Writes a timeline's inputs to a file as they come, and returns the function that ends the recording. */
export function startRecording(path: string, header: Header, timeline: Timeline): (result?: Result) => void {
  const file = onFile(path, 'written', () => openForWriting(path, 'replace'));
  const millisecondsLeft = pipeLimit();
  let unwritten = formatHeader(header);
  let failure: Result | undefined;

  function flush(): void {
    onFile(path, 'written', () => withPipeLimit(millisecondsLeft, () => writeAll(path, file, unwritten)));
    unwritten = '';
  }

  function endAtExit(): void {
    end();
  }

  function end(result?: Result): void {
    process.off('exit', endAtExit);
    if (result?.verdict !== 'pass') failure = result;
    try {
      timeline.give({ kind: 'end' });
    } finally {
      closeSync(file);
    }
  }

  flush();
  timeline.onInput = (input) => {
    unwritten += formatInput(input, failure);
    if (input.kind !== 'stall' || unwritten.length >= BUFFER_LENGTH) flush();
  };
  process.on('exit', endAtExit);
  return end;
}
