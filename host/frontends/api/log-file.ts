import { closeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { concat } from '../../../common/bytes.js';
import { isStreamName, onFile } from '../../node/files.js';
import { openForWriting, POLL_MILLISECONDS, writeSome } from '../../node/pipes.js';

/**
 * The file of `--log`, which gets a copy of the console's output. A regular file is written unbuffered, so it is
 * complete however the process ends.
 */
export class LogFile {
  /** If the file is a pipe that is full, a promise that resolves once the pipe has accepted all the waiting output. */
  drained: Promise<void> | undefined;
  #descriptor: number | undefined;
  #waiting: Uint8Array = new Uint8Array();
  #isClosed = false;

  constructor(readonly path: string) {}

  /**
   * Opens and truncates the file. The constructor does not do this, so that a run whose options are refused leaves the
   * previous run's log intact.
   */
  open(): number {
    const { path } = this;
    this.#descriptor ??= onFile(path, 'written', () => openForWriting(path, isStreamName(path) ? 'append' : 'replace'));
    return this.#descriptor;
  }

  /**
   * Writes `bytes`. If the file is a pipe that is full, returns a promise that resolves when the reader has caught up.
   */
  write(bytes: Uint8Array): Promise<void> | undefined {
    this.#waiting = this.drained ? concat([this.#waiting, bytes]) : bytes;
    if (!this.drained && !this.#writeWaiting()) this.drained = this.#drain();
    return this.drained;
  }

  close(): void {
    if (this.#descriptor !== undefined && !this.#isClosed) closeSync(this.#descriptor);
    this.#isClosed = true;
  }

  /** Writes as much of the waiting output as the file accepts, and returns whether that was all of it. */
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
