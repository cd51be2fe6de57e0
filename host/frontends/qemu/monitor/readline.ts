/** The human monitor on a character device: its prompt, and the echo of what is typed. */
import { utf8 } from '../../../../common/bytes.js';
import type { Chardev, Frontend } from '../../../backends/chardev/chardev.js';
import { QEMU_VERSION } from '../version.js';
import type { Controls } from './controls.js';
import { runHumanCommand } from './human.js';

const BANNER = `QEMU ${QEMU_VERSION} monitor - type 'help' for more information\r\n`;
const PROMPT = '(qemu) ';
const LONGEST_LINE = 4096;

export class Readline implements Frontend {
  backlog = 0;
  readonly #decoder = new TextDecoder();
  #line = '';
  #previous = '';
  #isOpen = false;
  #hasFocus = false;
  #hasGreeted = false;
  /** The promise for the last input in the queue. New input waits for it, as a command may take a while. */
  #turn: Promise<void>;

  constructor(
    private readonly chardev: Chardev,
    private readonly controls: Controls,
  ) {
    this.#turn = controls.ready;
  }

  setOpen(isOpen: boolean): void {
    this.#isOpen = isOpen;
    if (isOpen) this.#hasGreeted = false;
    this.#prompt();
  }

  setFocus(hasFocus: boolean): void {
    if (this.#hasFocus && this.#isOpen) this.#print('\r\n');
    this.#hasFocus = hasFocus;
    this.#prompt();
  }

  receive(bytes: Uint8Array): void {
    // The arrow keys and the like send escape sequences, which are dropped.
    // biome-ignore lint/suspicious/noControlCharactersInRegex: that is how an escape sequence begins.
    const text = this.#decoder.decode(bytes, { stream: true }).replace(/\x1b\[[\d;]*./g, '');
    this.backlog += text.length;
    this.#turn = this.#turn.then(async () => {
      for (const character of text) await this.#type(character);
      this.backlog -= text.length;
    });
  }

  async #type(character: string): Promise<void> {
    const endsCrLf = character === '\n' && this.#previous === '\r';
    this.#previous = character;
    if (character === '\x7f' || character === '\b') {
      if (this.#line) this.#print('\b \b');
      this.#line = this.#line.slice(0, -1);
    } else if (character === '\r' || (character === '\n' && !endsCrLf)) {
      const line = this.#line;
      this.#line = '';
      this.#print('\r\n');
      this.#print(await runHumanCommand(this.controls, line));
      if (this.#hasFocus && !/^\s*q(uit)?\s*$/.test(line)) this.#print(PROMPT);
    } else if (character >= ' ' && this.#line.length < LONGEST_LINE) {
      this.#line += character;
      this.#print(character);
    }
  }

  #prompt(): void {
    if (!this.#isOpen || !this.#hasFocus) return;
    this.#print(`${this.#hasGreeted ? '' : BANNER}${PROMPT}${this.#line}`);
    this.#hasGreeted = true;
  }

  #print(text: string): void {
    this.chardev.write(utf8(text));
  }
}
