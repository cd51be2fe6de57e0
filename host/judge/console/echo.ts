import type { Transcript } from './transcript.js';

/** Twice what the input feed reads ahead of the guest. */
const TYPED_LIMIT = 512 * 1024;
/** How far in front of a match the command's name is looked for. */
const COMMAND_REACH = 400;
/** The last command in a text that names, in its arguments, what it is going to print. */
const LAST_PRINTING_COMMAND = /^.*\b(?=(?:echo|printf|grep)\s)/s;
const COMMAND_TO_END_OF_ROW = /\b(echo|printf|grep) .*/g;

/** A line editor breaks a long line at the terminal's width, so white space is left out of every comparison. */
function squeezed(text: string): string {
  return text.replace(/\s+/g, '');
}

/**
 * Remembers what was typed at the console, to tell the terminal's echo from the guest's answer. Typing
 * `./test && echo PASSED` puts "PASSED" on the console even when the test fails.
 */
export class TypedText {
  readonly #decoder = new TextDecoder();
  #text = '';

  add(bytes: Uint8Array): void {
    this.#text += squeezed(this.#decoder.decode(bytes, { stream: true }));
    if (this.#text.length > 2 * TYPED_LIMIT) this.#text = this.#text.slice(-TYPED_LIMIT);
  }

  includes(text: string): boolean {
    return this.#text.includes(squeezed(text));
  }

  /** Whether the `length` characters before `end` are the echo of an argument of a typed `echo`, `printf` or `grep`. */
  isEchoedArgument(transcript: Transcript, end: number, length: number): boolean {
    if (this.#text === '') return false;
    // Both streams can echo, as the shell of a boot loader or of a small kernel polls the UART.
    const stream = transcript.streamAt(end - 1);
    const shown = transcript.slice(end - length - 10 * COMMAND_REACH, end, stream).slice(-length - COMMAND_REACH);
    const matchStart = shown.length - length;
    const commandStart = LAST_PRINTING_COMMAND.exec(shown.slice(0, matchStart))?.[0].length;
    return commandStart !== undefined && /\S/.test(shown.slice(matchStart)) && this.includes(shown.slice(commandStart));
  }

  /** The rows of a screen, with spaces in place of the echoed arguments of a typed `echo`, `printf` or `grep`. */
  blankEchoedArguments(screen: string): string {
    return screen.replace(COMMAND_TO_END_OF_ROW, (row, name: string) =>
      this.includes(row) ? name.padEnd(row.length) : row,
    );
  }
}
