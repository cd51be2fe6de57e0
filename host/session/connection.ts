import { concat, utf8 } from '../../common/bytes.js';
import { FROM_HOST, WINDOW } from '../../devices/net/user/messages.js';
import type { ConnectionMessage, FarEnd, Reply } from '../backends/network/link.js';
import type { WaitOptions } from './goals.js';

/**
 * A TCP connection to a port of the guest. As with a `Vm`'s methods, the guest runs while a call of `read` or `write`
 * is pending.
 */
export interface GuestConnection extends AsyncIterable<Uint8Array> {
  /** Sends data, and resolves once the guest has acknowledged all of it. */
  write(data: string | Uint8Array, options?: WaitOptions): Promise<void>;
  /** Waits for data and returns it. Returns undefined once the guest has closed its side. */
  read(options?: WaitOptions): Promise<Uint8Array | undefined>;
  /** Ends our side, so a later `write` rejects. The guest can still send. */
  end(): void;
  /** Resets the connection. */
  close(): void;
}

/** Runs the guest until `reached` returns true. `awaited` describes that condition, for an error message. */
export type RunUntil = (reached: () => boolean, awaited: string, options: WaitOptions) => Promise<void>;

export class Connection implements GuestConnection, FarEnd {
  /**
   * Our end of the connection runs inside this process and answers at once. Unlike with a real server, guest time
   * therefore need not be slowed to wall time (see peers.ts).
   */
  readonly isAwaited = false;
  readonly #received: Uint8Array[] = [];
  #untaken = 0;
  #isAccepted = false;
  #hasGuestEnded = false;
  #hasEnded = false;
  #isClosed = false;
  #hasTimedOut = false;
  #lastWrite: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly port: number,
    private readonly reply: Reply,
    private readonly runUntil: RunUntil,
  ) {}

  async accepted(options: WaitOptions): Promise<void> {
    try {
      await this.runUntil(() => this.#isAccepted || this.#isClosed, `port ${this.port} had answered`, options);
    } finally {
      if (!this.#isAccepted) this.close();
    }
    if (!this.#isAccepted) throw this.#error('refused', 'ECONNREFUSED');
  }

  receive(message: ConnectionMessage): void {
    if (message.kind === 'accepted') this.#isAccepted = true;
    else if (message.kind === 'data') this.#received.push(message.bytes);
    else if (message.kind === 'taken') this.#untaken -= message.count;
    else if (message.kind === 'end') this.#hasGuestEnded = true;
    else if (message.kind === 'close') [this.#isClosed, this.#hasTimedOut] = [true, message.hasTimedOut === true];
  }

  write(data: string | Uint8Array, options: WaitOptions = {}): Promise<void> {
    if (this.#hasEnded) return Promise.reject(this.#error('ended before this write', 'EPIPE'));
    const bytes = typeof data === 'string' ? utf8(data) : data.slice();
    const written = this.#lastWrite.then(() => this.#write(bytes, options));
    this.#lastWrite = written.catch(() => {});
    return written;
  }

  async read(options: WaitOptions = {}): Promise<Uint8Array | undefined> {
    const hasNews = (): boolean => this.#received.length > 0 || this.#hasGuestEnded || this.#isClosed;
    if (!hasNews()) await this.runUntil(hasNews, `port ${this.port} had sent more`, options);
    const bytes = concat(this.#received.splice(0));
    if (bytes.length === 0 && !this.#hasGuestEnded) throw this.#error('reset', 'ECONNRESET');
    if (bytes.length > 0) this.reply(FROM_HOST.written, bytes.length);
    return bytes.length > 0 ? bytes : undefined;
  }

  end(): void {
    this.#hasEnded = true;
    void this.#lastWrite.then(() => this.reply(FROM_HOST.end));
  }

  close(): void {
    if (!this.#isClosed) this.reply(FROM_HOST.reset);
    this.#isClosed = true;
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    for (let bytes = await this.read(); bytes; bytes = await this.read()) yield bytes;
  }

  async #write(bytes: Uint8Array, options: WaitOptions): Promise<void> {
    for (let start = 0; start < bytes.length; start += WINDOW) {
      const part = bytes.subarray(start, start + WINDOW);
      this.#untaken += part.length;
      this.reply(FROM_HOST.data, 0, part);
      await this.runUntil(() => this.#untaken <= 0 || this.#isClosed, `port ${this.port} had taken the data`, options);
      if (this.#untaken > 0) throw this.#error('reset', 'ECONNRESET');
    }
  }

  /** Makes an error with the `code` that Node's own sockets would give. */
  #error(what: string, code: string): Error {
    const cause = this.#hasTimedOut ? 'timed out: the guest did not answer. Is its network up?' : `was ${what}`;
    const error = new Error(`the connection to the guest's port ${this.port} ${cause}`);
    return Object.assign(error, { code: this.#hasTimedOut ? 'ETIMEDOUT' : code });
  }
}
