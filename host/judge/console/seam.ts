import { utf8 } from '../../../common/bytes.js';
import { type Found, type Pattern, type Search, search } from './search.js';
import { STREAMS, type Stream, Transcript } from './transcript.js';

/** The most characters that a match may cover on each side of the point where a snapshot was taken. */
const REACH = 2048;

/** The last characters of each stream. */
export type ConsoleEnd = Record<Stream, string>;

/** Returns the last characters of each stream. `earlier` is the console's text from before this transcript began. */
export function consoleEnd(transcript: Transcript, earlier?: ConsoleEnd): ConsoleEnd {
  const { end } = transcript;
  const last = (stream: Stream): string =>
    `${end < REACH ? (earlier?.[stream] ?? '') : ''}${transcript.slice(end - REACH, end, stream)}`.slice(-REACH);
  return { kernel: last('kernel'), program: last('program') };
}

/**
 * Searches for a match that spans a snapshot: it begins in the console of the run that saved the snapshot, and ends in
 * the console of this run.
 */
export class SeamSearch implements Search {
  readonly #joined = new Transcript();
  readonly #seam: number;
  #search: Search;
  #position = 0;

  constructor(
    private readonly transcript: Transcript,
    private readonly pattern: Pattern,
    earlier: ConsoleEnd,
  ) {
    for (const stream of STREAMS) for (const byte of utf8(earlier[stream])) this.#joined.push(byte, stream);
    this.#seam = this.#joined.end;
    this.#search = search(this.#joined, pattern, 0);
  }

  advance(quiet: boolean): Found | undefined {
    const { transcript, pattern } = this;
    if (this.#position >= REACH) return undefined;
    for (; this.#position < Math.min(transcript.end, REACH); this.#position++) {
      this.#joined.append(transcript.codeAt(this.#position), transcript.streamAt(this.#position));
    }
    for (let found = this.#search.advance(quiet); found; found = this.#search.advance(quiet)) {
      if (found.end > this.#seam) return { ...found, end: found.end - this.#seam };
      // This match lies wholly before the snapshot, so the run that saved the snapshot has already judged it. Search on
      // from its second character, as another match may overlap it.
      this.#search = search(this.#joined, pattern, found.end - Math.max(0, found.match[0].length - 1));
    }
    return undefined;
  }
}
