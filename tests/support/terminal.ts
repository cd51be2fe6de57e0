import xterm from '@xterm/headless';
import { type IPty, spawn } from 'node-pty';

const PATIENCE_MILLISECONDS = 240_000;

/**
 * A program on a real pseudo-terminal, with a terminal emulator as its screen. The emulator does not answer queries for
 * the cursor position. If such an answer came late, busybox would drop the keys that follow it, and a test types fast
 * enough to lose keys that way.
 */
export class Pty {
  readonly screen: xterm.Terminal;
  readonly exited: Promise<number>;
  readonly #pty: IPty;
  readonly #watchers = new Set<() => void>();
  #status: number | undefined;
  #commands = 0;

  constructor([program, ...args]: string[], { rows = 30, cols = 100 } = {}) {
    this.screen = new xterm.Terminal({ rows, cols, scrollback: 5000, allowProposedApi: true });
    this.#pty = spawn(program, args, { rows, cols, name: 'xterm-256color' });
    this.#pty.onData((text) => this.screen.write(text, () => this.#look()));
    this.exited = new Promise((resolve) => {
      this.#pty.onExit(({ exitCode }) =>
        this.screen.write('', () => {
          this.#status = exitCode;
          this.#look();
          resolve(exitCode);
        }),
      );
    });
  }

  get pid(): number {
    return this.#pty.pid;
  }

  /** The screen and its scrollback, with wrapped lines joined. */
  get text(): string {
    const buffer = this.screen.buffer.active;
    let text = '';
    for (let row = 0; row < buffer.length; row++) {
      const continues = buffer.getLine(row + 1)?.isWrapped;
      text += buffer.getLine(row)?.translateToString(!continues) + (continues ? '' : '\n');
    }
    return text.trimEnd();
  }

  type(keys: string): void {
    if (this.#status === undefined) this.#pty.write(keys);
  }

  resize(rows: number, cols: number): void {
    this.screen.resize(cols, rows);
    this.#pty.resize(cols, rows);
  }

  waitFor(pattern: RegExp): Promise<RegExpExecArray> {
    return new Promise((resolve, reject) => {
      const settle = (match: RegExpExecArray | null): void => {
        clearTimeout(timer);
        this.#watchers.delete(look);
        if (match) resolve(match);
        else reject(new Error(`the screen never showed ${pattern}:\n${this.text.slice(-3000)}`));
      };
      const look = (): void => {
        const match = pattern.exec(this.text);
        if (match || this.#status !== undefined) settle(match);
      };
      const timer = setTimeout(() => settle(null), PATIENCE_MILLISECONDS);
      this.#watchers.add(look);
      look();
    });
  }

  /** Clears the screen, runs a command at the shell's prompt, and returns what it printed. */
  async run(command: string): Promise<string> {
    const mark = ++this.#commands;
    this.screen.clear();
    this.type(`echo "<$((${mark}))"; ${command}; echo "$((${mark}))>"\r`);
    const [, output] = await this.waitFor(new RegExp(`^<${mark}\\n(.*)^${mark}>\\n[^\\n]*#\\s*$`, 'ms'));
    return output.trim();
  }

  /** Hangs up, which ends the program and its children. */
  async close(): Promise<void> {
    if (this.#status === undefined) this.#pty.kill('SIGHUP');
    await this.exited;
  }

  #look(): void {
    for (const look of this.#watchers) look();
  }
}
