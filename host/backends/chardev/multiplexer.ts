/**
 * The escape commands of a multiplexed character device, which several frontends share. As in QEMU, a frontend is a
 * guest device or a monitor. The user types the escape key (Ctrl-A by default) and then the command's key.
 */

const KEYS = [
  ['h', 'print this help'],
  ['x', 'exit emulator'],
  ['b', 'send break (magic sysrq)'],
  ['c', 'switch between console and monitor'],
];

export interface MultiplexerActions {
  /** Delivers input to the frontend that has the focus. */
  deliver(bytes: Uint8Array): void;
  print(text: string): void;
  sendBreak(): void;
  focusNext(): void;
  quit(): void;
}

export class Multiplexer {
  #isEscaped = false;

  constructor(
    private readonly escapeKey: number,
    private readonly actions: MultiplexerActions,
  ) {}

  feed(bytes: Uint8Array): void {
    let start = 0;
    for (const [index, byte] of bytes.entries()) {
      const wasEscaped = this.#isEscaped;
      this.#isEscaped = !wasEscaped && byte === this.escapeKey;
      // Pass the byte on if it is ordinary input, or if it is the second of two escape keys.
      if (wasEscaped === (byte === this.escapeKey)) continue;
      this.actions.deliver(bytes.subarray(start, index));
      start = index + 1;
      if (wasEscaped) this.#command(String.fromCharCode(byte));
    }
    this.actions.deliver(bytes.subarray(start));
  }

  /** Runs the command for the key that followed the escape key. A key that is not a command is dropped. */
  #command(key: string): void {
    const { actions } = this;
    if (key === 'x') actions.quit();
    else if (key === 'b') actions.sendBreak();
    else if (key === 'c') actions.focusNext();
    else if (key === 'h' || key === '?') {
      const prefix = this.escapeKey < 27 ? `C-${String.fromCharCode(96 + this.escapeKey)}` : `#${this.escapeKey}`;
      const lines = [
        ...KEYS.map(([each, what]) => `${prefix} ${each}    ${what}`),
        `${prefix} ${prefix}  sends ${prefix}`,
      ];
      actions.print(`\r\n${lines.join('\r\n')}\r\n`);
    }
  }
}
