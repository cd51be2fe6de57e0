import { describe, type Pattern } from '../../judge/console/search.js';

/**
 * Notices when the command prints a `--fail-on` text. `run` applies that option only to the kernel's log, and a user
 * who meant it for the command has to be told.
 */
export class PrintedText {
  #seen: string | undefined;
  readonly #texts: string[];
  /** How many bytes of one piece of output are kept, so that a text is found even if two pieces share it. */
  readonly #overlap: number;

  constructor(failOn: Pattern | readonly Pattern[] = []) {
    this.#texts = [failOn].flat().filter((pattern) => typeof pattern === 'string');
    this.#overlap = Math.max(0, ...this.#texts.map((text) => Buffer.byteLength(text)));
  }

  get warnings(): string[] {
    if (this.#seen === undefined) return [];
    return [`the command printed ${describe(this.#seen)}, and run looks for --fail-on text only in the kernel's log`];
  }

  /** Wraps the function that takes one of the command's output streams. */
  watch(write: (bytes: Uint8Array) => unknown): (bytes: Uint8Array) => unknown {
    if (this.#texts.length === 0) return write;
    let recent = Buffer.alloc(0);
    return (bytes) => {
      recent = Buffer.concat([recent.subarray(-this.#overlap), bytes]);
      this.#seen ??= this.#texts.find((text) => recent.includes(text));
      return write(bytes);
    };
  }
}
