const CTRL_A = 0x01;

export const ESCAPE_HELP = `Ctrl-A x       quit
Ctrl-A b       send a break; the next key is a SysRq command
Ctrl-A h       show this help
Ctrl-A Ctrl-A  send Ctrl-A
`;

export interface KeyActions {
  send(bytes: Uint8Array): void;
  sendBreak(): void;
  help(): void;
  quit(): void;
}

/** Filters the Ctrl-A commands out of typed bytes, even if a command is split across chunks. */
export class EscapeKeys {
  #escaped = false;

  constructor(private readonly actions: KeyActions) {}

  feed(bytes: Uint8Array): void {
    let start = 0;
    for (const [index, byte] of bytes.entries()) {
      if (this.#escaped) {
        this.#escaped = false;
        if (byte === CTRL_A) continue;
        start = index + 1;
        this.#command(String.fromCharCode(byte));
      } else if (byte === CTRL_A) {
        this.#send(bytes.subarray(start, index));
        start = index + 1;
        this.#escaped = true;
      }
    }
    this.#send(bytes.subarray(start));
  }

  #send(bytes: Uint8Array): void {
    if (bytes.length > 0) this.actions.send(bytes);
  }

  /** As in QEMU, a key that is not a command is dropped. */
  #command(key: string): void {
    if (key === 'x' || key === 'X') this.actions.quit();
    else if (key === 'b' || key === 'B') this.actions.sendBreak();
    else if (key === 'h' || key === 'H' || key === '?') this.actions.help();
  }
}
