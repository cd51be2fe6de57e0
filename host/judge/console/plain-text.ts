import { utf8 } from '../../../common/bytes.js';

const BELL = 0x07;
const TAB = 0x09;
const NEWLINE = 0x0a;
const ESCAPE = 0x1b;
const DELETE = 0x7f;
const LAST_C1_CONTROL = 0x9f;
/**
 * The words with which TAP reports a failure. A stray ESC byte must not hide them, or a failed test would go unseen.
 */
const FAILURES = ['not ok', 'Bail out!'];
/** The final bytes of the control sequences CUF, CHA, CUP and HVP. */
const CURSOR_MOVES = utf8('CGHf');
const MAX_COMMAND_STRING = 1200;

/**
 * Turns a console's bytes into text, a byte at a time: it decodes UTF-8, and drops escape sequences and every control
 * code but tab and newline. A newline ends any sequence, so a stray escape hides no more than the rest of its line.
 */
export class PlainTextFilter {
  #state: 'text' | 'escape' | 'intermediate' | 'control-sequence' | 'command-string' = 'text';
  readonly #decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  #decoding = false;
  #commandString = '';
  /**
   * After a stray ESC, the byte that we drop as the sequence's final byte may really be the first letter of one of
   * `FAILURES`. While that is possible, this holds the phrase and how many of its letters have matched so far.
   */
  #clipped: { failure: string; length: number } | undefined;

  /** `emit` takes UTF-16 code units. With `drawsCursorMoves`, a move of the cursor within a line becomes a space. */
  constructor(
    private readonly emit: (code: number) => void,
    private readonly drawsCursorMoves = false,
  ) {}

  push(byte: number): void {
    if (byte > DELETE) {
      if (this.#state === 'command-string') return;
      this.#state = 'text';
      this.#decoding = true;
      this.#emitDecoded(this.#decoder.decode(Uint8Array.of(byte), { stream: true }));
      return;
    }
    if (this.#decoding) {
      this.#decoding = false;
      this.#emitDecoded(this.#decoder.decode());
    }
    if (byte === ESCAPE) this.#state = 'escape';
    else if (byte === NEWLINE) {
      if (this.#state === 'command-string') this.#revealCommandString();
      this.#clipped = undefined;
      this.#state = 'text';
      this.emit(byte);
    } else if (this.#state !== 'text') this.#continueSequence(byte);
    else if (byte === TAB || (byte >= 0x20 && byte !== DELETE)) {
      this.emit(byte);
      if (this.#clipped) this.#followClipped(this.#clipped, byte);
    }
  }

  /** Handles a byte inside an escape sequence. The byte ranges are those of ECMA-48. */
  #continueSequence(byte: number): void {
    if (this.#state === 'command-string') {
      if (byte === BELL) this.#state = 'text';
      else if (byte >= 0x20 && this.#commandString.length < MAX_COMMAND_STRING) {
        this.#commandString += String.fromCharCode(byte);
      }
      return;
    }
    if (this.#state === 'control-sequence') {
      if (byte >= 0x40) this.#state = 'text';
      if (this.drawsCursorMoves && CURSOR_MOVES.includes(byte)) this.emit(0x20);
    } else if (this.#state === 'escape' && byte === 0x5b) this.#state = 'control-sequence';
    else if (this.#state === 'escape' && (byte === 0x5d || byte === 0x50)) this.#state = 'command-string';
    else this.#state = byte < 0x30 ? 'intermediate' : 'text';
    this.#commandString = '';
    const failure = FAILURES.find((words) => words.charCodeAt(0) === byte);
    this.#clipped = failure === undefined ? undefined : { failure, length: 1 };
  }

  #followClipped(clipped: { failure: string; length: number }, byte: number): void {
    const isMatch = clipped.failure.charCodeAt(clipped.length++) === byte;
    if (isMatch && clipped.length < clipped.failure.length) return;
    if (isMatch) this.#emitOnNewLine(clipped.failure);
    this.#clipped = undefined;
  }

  /**
   * A command string (OSC or DCS) that is still open at a newline is taken to have been begun by a stray ESC. If the
   * string has swallowed one of `FAILURES`, emit the text from there on.
   */
  #revealCommandString(): void {
    const offsets = FAILURES.map((words) => this.#commandString.indexOf(words)).filter((offset) => offset >= 0);
    if (offsets.length > 0) this.#emitOnNewLine(this.#commandString.slice(Math.min(...offsets)));
  }

  #emitOnNewLine(text: string): void {
    for (const character of `\n${text}`) this.emit(character.charCodeAt(0));
  }

  #emitDecoded(text: string): void {
    for (let index = 0; index < text.length; index++) {
      if (text.charCodeAt(index) > LAST_C1_CONTROL) this.emit(text.charCodeAt(index));
    }
  }
}

export function plainText(source: string | Uint8Array): string {
  if (typeof source === 'string' && !/[^\n\t -~]/.test(source)) return source;
  let text = '';
  const filter = new PlainTextFilter((code) => {
    text += String.fromCharCode(code);
  });
  for (const byte of typeof source === 'string' ? utf8(source) : source) filter.push(byte);
  return text;
}
