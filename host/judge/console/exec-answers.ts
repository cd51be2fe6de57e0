import { type Pattern, search } from './search.js';
import { NEWLINE, type Stream, Transcript } from './transcript.js';

/**
 * The API's `exec` has the guest's shell frame a command's output as `<TAG[` stdout `<TAG|` stderr `:STATUS<TAG]`. Each
 * TAG begins with this prefix.
 */
export const EXEC_TAG_PREFIX = 'zp';
const MARKER = new RegExp(`<${EXEC_TAG_PREFIX}[0-9a-z]+[[|\\]]$`);
const MARKER_ENDS = Array.from('[|]', (character) => character.charCodeAt(0));
/**
 * How many characters back we look for the start of a marker. This is far more than a marker's length, as a printk may
 * have landed in the middle of the marker.
 */
const MARKER_REACH = 2048;

/**
 * Searches the stdout and stderr of each `exec` with the framing markers removed. On the console, the markers share a
 * line with the first and last lines of the output, so a pattern with `^` or `$` would not match those lines.
 */
export class ExecAnswers {
  #position = 0;
  /** The stdout or stderr that is being printed. */
  #open: { start: number; stream: Stream } | undefined;

  constructor(
    private readonly transcript: Transcript,
    private readonly patterns: readonly Pattern[],
  ) {}

  /**
   * Reads up to the transcript's end. With `isEnding`, a stdout or stderr that is still being printed is searched too.
   */
  advance(isEnding: boolean): { pattern: Pattern; stream: Stream } | undefined {
    const { transcript } = this;
    while (this.#position < transcript.end) {
      const position = this.#position++;
      if (!MARKER_ENDS.includes(transcript.codeAt(position))) continue;
      const stream = transcript.streamAt(position);
      const marker = this.#markerBefore(position + 1, stream);
      if (!marker) continue;
      const isLast = marker.endsWith(']');
      const found = this.#searchOpen(position + 1, (text) => {
        const answer = text.slice(0, -marker.length);
        return isLast ? answer.replace(/:\d+$/, '') : answer;
      });
      this.#open = isLast ? undefined : { start: position + 1, stream };
      if (found) return found;
    }
    return isEnding ? this.#searchOpen(transcript.end, (text) => text) : undefined;
  }

  #markerBefore(end: number, stream: Stream): string | undefined {
    const { transcript } = this;
    let text = '';
    for (let position = end - 1; position >= Math.max(transcript.start, end - MARKER_REACH); position--) {
      if (transcript.streamAt(position) !== stream) continue;
      const character = String.fromCharCode(transcript.codeAt(position));
      if (text !== '' && !/[0-9a-z]/.test(character)) return MARKER.exec(character + text)?.[0];
      text = character + text;
    }
    return undefined;
  }

  #searchOpen(end: number, unframe: (text: string) => string): { pattern: Pattern; stream: Stream } | undefined {
    if (!this.#open) return undefined;
    const { start, stream } = this.#open;
    const text = unframe(this.transcript.slice(start, end, stream));
    if (text === '') return undefined;
    const answer = new Transcript();
    for (let index = 0; index < text.length; index++) answer.append(text.charCodeAt(index), stream);
    if (!text.endsWith('\n')) answer.append(NEWLINE, stream);
    const pattern = this.patterns.find((each) => search(answer, each, 0).advance(true));
    return pattern === undefined ? undefined : { pattern, stream };
  }
}
