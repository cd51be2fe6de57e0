const BATCH_BYTES = 16_384;

/** Gathers a serial line's single bytes into writes, and holds the guest while the reader is behind. */
export class Outlet {
  private batch: number[] = [];
  private backlog?: Promise<unknown>;

  constructor(private readonly write: (bytes: Uint8Array) => Promise<unknown> | undefined) {}

  put(byte: number): Promise<unknown> | undefined {
    if (this.batch.push(byte) === 1) setImmediate(() => this.flush());
    if (this.batch.length === BATCH_BYTES) this.flush();
    const { backlog } = this;
    this.backlog = undefined;
    return backlog;
  }

  flush(): Promise<unknown> | undefined {
    if (this.batch.length > 0) this.backlog = this.write(Uint8Array.from(this.batch));
    this.batch = [];
    return this.backlog;
  }
}
