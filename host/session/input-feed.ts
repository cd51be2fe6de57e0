import { utf8 } from '../../common/bytes.js';

/**
 * The guest's queue is refilled when it holds fewer bytes than this. The guest reads far fewer between two calls of
 * `topUp`, so it sees no gaps as long as the source keeps up.
 */
const LOW_WATER = 128 * 1024;
/**
 * The grace period: how long the guest stays paused while we wait for data from the source. After that, the guest runs
 * on without the data.
 */
const GRACE_MILLISECONDS = 20;

export interface InputTarget {
  pending(): number;
  send(bytes: Uint8Array): void;
  /** Called when a read has completed, so that a session that is sleeping can go on. */
  wake(): void;
  fail(error: unknown): void;
}

/** Keeps the guest's input queue filled from a stream, in bounded memory. */
export class InputFeed {
  #source: AsyncIterator<Uint8Array | string> | undefined;
  #readingSince: number | undefined;

  constructor(
    input: AsyncIterable<Uint8Array | string> | undefined,
    private readonly target: InputTarget,
    /** When the source was opened, if that was before our first read. The grace period of that read starts then. */
    private openSince?: number,
  ) {
    this.#source = input?.[Symbol.asyncIterator]();
  }

  /** Whether more input may come. */
  get open(): boolean {
    return this.#source !== undefined;
  }

  /** Starts a read if the queue is low. Returns how many milliseconds the guest should stay paused for that read. */
  topUp(): number {
    if (!this.#source || this.target.pending() >= LOW_WATER) return 0;
    const begins = this.#readingSince === undefined;
    if (begins) this.#read(this.#source);
    return Math.max(begins ? 1 : 0, (this.#readingSince ?? 0) + GRACE_MILLISECONDS - performance.now());
  }

  close(): void {
    this.#source?.return?.().catch(() => {});
    this.#source = undefined;
  }

  async #read(source: AsyncIterator<Uint8Array | string>): Promise<void> {
    this.#readingSince = this.openSince ?? performance.now();
    this.openSince = undefined;
    try {
      const { done, value } = await source.next();
      if (done) this.#source = undefined;
      else if (this.open) this.target.send(typeof value === 'string' ? utf8(value) : value);
    } catch (error) {
      if (this.open) this.target.fail(error);
    }
    this.#readingSince = undefined;
    this.target.wake();
  }
}
