import { closeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { concat } from '../../../common/bytes.js';
import { isStreamName, onFile } from '../../node/files.js';
import { openForWriting, POLL_MILLISECONDS, writeSome } from '../../node/pipes.js';

/** A copy of the console. A regular file is written with no buffering, so it is whole however the process ends. */
export class LogFile {
  /** Settles once a pipe that was full has taken all that is waiting. */
  drained: Promise<void> | undefined;
  #descriptor: number | undefined;
  #waiting: Uint8Array = new Uint8Array();
  #isClosed = false;

  constructor(readonly path: string) {}

  /** Not part of the constructor, so that a run which is refused leaves the log of the last run alone. */
  open(): number {
    const { path } = this;
    this.#descriptor ??= onFile(path, 'written', () => openForWriting(path, isStreamName(path) ? 'append' : 'replace'));
    return this.#descriptor;
  }

  /** Returns a promise while the reader is behind. */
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
