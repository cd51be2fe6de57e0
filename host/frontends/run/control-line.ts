import { concat, utf8 } from '../../../common/bytes.js';

const MAX_CONTROL_LINE = 32;

/**
 * How long the guest is held for a piece of input. A file answers sooner, so the guest gets each piece at the
 * instruction at which it asked, and the run repeats exactly.
 */
const PATIENCE_MS = 250;

/** The host's side of the protocol that `initScript` describes. */
export class ControlLine {
  status?: number;
  failedStep?: number;
  private readonly input: AsyncIterator<Uint8Array>;
  private line = '';
  private feeding = false;

  constructor(
    input: AsyncIterable<Uint8Array>,
    private readonly guest: { send(bytes: Uint8Array): void; hasUnreadInput(): boolean; stop(): void },
  ) {
    this.input = input[Symbol.asyncIterator]();
  }

  /** The guest waits for a promise that this returns. */
  put(byte: number): Promise<void> | undefined {
    const line = (this.line + String.fromCharCode(byte)).slice(-MAX_CONTROL_LINE);
    this.line = line.endsWith('\n') ? '' : line;
    const [, word, number] = /^(exit|failed) (\d{1,3})\n$/.exec(line) ?? [];
    if (word === 'exit') this.status = Math.min(Number(number), 255);
    if (word === 'failed') this.failedStep = Number(number);
    if (word) this.guest.stop();
    return line === 'more\n' ? this.feed() : undefined;
  }

  /** A guest that asks without reading gets nothing, and so cannot fill the host's memory. */
  private feed(): Promise<void> | undefined {
    if (this.feeding || this.guest.hasUnreadInput()) return undefined;
    this.feeding = true;
    return new Promise((resume) => {
      const timer = setTimeout(resume, PATIENCE_MS);
      this.nextPiece().then((piece) => {
        this.feeding = false;
        this.guest.send(concat([utf8(`${piece.length}\n`), piece]));
        clearTimeout(timer);
        resume();
      });
    });
  }

  /** Input that cannot be read, such as a closed descriptor, has ended. */
  private async nextPiece(): Promise<Uint8Array> {
    const next = await this.input.next().catch(() => undefined);
    return next?.value ?? new Uint8Array();
  }
}
