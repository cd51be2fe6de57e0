const CHUNK_SIZE = 16 * 1024;
const STREAM_BUFFER = 1024 * 1024;

/**
 * Passes the console's bytes on in chunks, and tracks whether a consumer is so slow that the guest has to be paused.
 */
export class Output {
  readonly #chunk = new Uint8Array(CHUNK_SIZE);
  #length = 0;
  #closed = false;
  #holds = 0;
  readonly #streams = new Set<ReadableStreamDefaultController<Uint8Array>>();

  constructor(
    private readonly sink: ((bytes: Uint8Array) => unknown) | undefined,
    private readonly events: { wake(): void; fail(error: unknown): void },
  ) {}

  /** Whether a consumer has fallen behind, so that the guest has to be paused. */
  get blocked(): boolean {
    return this.#holds > 0 || [...this.#streams].some((stream) => (stream.desiredSize ?? 0) <= 0);
  }

  push(byte: number): void {
    this.#chunk[this.#length++] = byte;
    if (this.#length === CHUNK_SIZE) this.flush();
  }

  flush(): void {
    if (this.#length === 0) return;
    const bytes = this.#chunk.slice(0, this.#length);
    this.#length = 0;
    for (const stream of this.#streams) stream.enqueue(bytes);
    this.deliver(() => this.sink?.(bytes));
  }

  /**
   * Calls a consumer. If it returns a promise, the output is `blocked` until that settles. Returns true if the guest
   * has to stop, because the consumer returned a promise or threw.
   */
  deliver(consume: () => unknown): boolean {
    try {
      const answer = consume();
      if (!(answer instanceof Promise)) return false;
      this.#holds++;
      answer
        .catch((error) => this.events.fail(error))
        .finally(() => {
          this.#holds--;
          this.events.wake();
        });
    } catch (error) {
      this.events.fail(error);
    }
    return true;
  }

  stream(): ReadableStream<Uint8Array> {
    let own: ReadableStreamDefaultController<Uint8Array>;
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (controller) => {
        own = controller;
        if (this.#closed) controller.close();
        else this.#streams.add(controller);
      },
      pull: () => this.events.wake(),
      cancel: () => {
        this.#streams.delete(own);
        this.events.wake();
      },
    };
    return new ReadableStream(source, new ByteLengthQueuingStrategy({ highWaterMark: STREAM_BUFFER }));
  }

  close(): void {
    this.flush();
    this.#closed = true;
    for (const stream of this.#streams) stream.close();
    this.#streams.clear();
  }
}
