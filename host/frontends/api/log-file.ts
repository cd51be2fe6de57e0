import { closeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { concat } from '../../../common/bytes.js';
import { isStreamName, onFile } from '../../node/files.js';
import { openForWriting, POLL_MILLISECONDS, writeSome } from '../../node/pipes.js';

/** A copy of the console. A regular file is written unbuffered, so it is complete however the process ends. */
export class LogFile {
  /** Set while a pipe is full. It resolves when the pipe has accepted all the waiting output. */
  drained: Promise<void> | undefined;
  #descriptor: number | undefined;
  #waiting: Uint8Array = new Uint8Array();
  #isClosed = false;

  constructor(readonly path: string) {}

  /**
   * This is separate from the constructor, so that a run which is refused does not overwrite the previous run's log.
   */
  open(): number {
    const { path } = this;
    this.#descriptor ??= onFile(path, 'written', () => openForWriting(path, isStreamName(path) ? 'append' : 'replace'));
    return this.#descriptor;
  }

  /** If the reader is behind, returns a promise that resolves when it has caught up. */
  write(bytes: Uint8Array): Promise<void> | undefined {
    this.#waiting = this.drained ? concat([this.#waiting, bytes]) : bytes;
    if (!this.drained && !this.#writeWaiting()) this.drained = this.#drain();
    return this.drained;
  }

  close(): void {
    if (this.#descriptor !== undefined && !this.#isClosed) closeSync(this.#descriptor);
    this.#isClosed = true;
  }

  /** Returns whether all has been written. */
  #writeWaiting(): boolean {
    this.#waiting = onFile(this.path, 'written', () => writeSome(this.open(), this.#waiting));
    return this.#waiting.length === 0;
  }

  async #drain(): Promise<void> {
    do await sleep(POLL_MILLISECONDS);
    while (!this.#isClosed && !this.#writeWaiting());
    this.drained = undefined;
  }
}
