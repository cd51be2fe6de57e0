/**
 * Every schedule has to get the same input, so `--schedules` reads all the input before it tries the first schedule.
 */

import { concat, utf8 } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import { BlockedError } from '../../node/pipes.js';

const MOST_BYTES = 64 * MIB;
/**
 * We stop reading once no input has come for this long. A parent program often leaves our stdin open and never writes
 * to it.
 */
const SILENCE_MILLISECONDS = 500;

export interface WholeInput {
  bytes: Uint8Array;
  /** Whether the source has ended. It is false if the source is still open, or if there is no source. */
  hasEnded: boolean;
  /** Call this after the search. It throws if more input has arrived since, which the schedules did not get. */
  checkComplete(): void;
}

/** Reads until the source ends or falls silent. Throws if that takes more than `timeout` seconds. */
export async function readWholeInput(
  input: AsyncIterable<Uint8Array | string> | undefined,
  timeout: number,
): Promise<WholeInput> {
  const deadline = performance.now() + 1000 * timeout;
  const source = input?.[Symbol.asyncIterator]();
  const chunks: Uint8Array[] = [];
  let late: unknown;
  let hasEnded = false;
  for (let size = 0; source; ) {
    const reading = source.next();
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<undefined>((resolve) => {
      // If the process was suspended during the wait, the timer fires before the pending reads complete. Wait one more
      // turn of the event loop for those reads.
      timer = setTimeout(() => setImmediate(resolve, undefined), SILENCE_MILLISECONDS);
    });
    const read = await Promise.race([reading, silence]).finally(() => clearTimeout(timer));
    if (read === undefined) {
      const tooLate = new InputError('input came after --schedules had begun. Give it from a file, as in: < input.txt');
      reading.then(
        ({ done }) => (late = done ? undefined : tooLate),
        (error) => (late = error),
      );
    }
    hasEnded = Boolean(read?.done);
    if (!read || read.done) break;
    chunks.push(typeof read.value === 'string' ? utf8(read.value) : read.value.slice());
    size += chunks[chunks.length - 1].length;
    if (performance.now() > deadline) throw new BlockedError('the input of --schedules', 'closes');
    if (size > MOST_BYTES) throw new InputError('--schedules keeps its input for each run, and takes at most 64 MiB.');
  }
  return {
    bytes: concat(chunks),
    hasEnded,
    checkComplete() {
      if (late) throw late;
    },
  };
}

export async function* asInput(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  if (bytes.length > 0) yield bytes;
}
