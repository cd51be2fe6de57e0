import { closeSync } from 'node:fs';
import { concat } from '../../../common/bytes.js';
import { bytesOfNumber } from '../../../common/little-endian.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { onFile } from '../../node/files.js';
import { openForWriting, pipeLimit, withPipeLimit, writeAll } from '../../node/pipes.js';

const MAGIC = 0xa1b2_c3d4;
/** Version 2.4 of the format, as one word: the major version in the low half, and the minor in the high half. */
const VERSION = 0x4_0002;
const [LONGEST_FRAME, ETHERNET] = [0x4_0000, 1];

const words = (...values: number[]): Uint8Array => concat(values.map((value) => bytesOfNumber(value, 4)));

/**
 * Writes a capture in libpcap's format. Its timestamps are guest time since power-on. Writes are unbuffered, so the
 * file is complete even if the process is killed.
 */
export class PcapFile {
  readonly #descriptor: number;

  /** If `path` is a FIFO, `millisecondsLeft` limits how long we wait for its reader. */
  constructor(
    private readonly path: string,
    private readonly millisecondsLeft = pipeLimit(),
  ) {
    this.#descriptor = onFile(path, 'written', () =>
      withPipeLimit(millisecondsLeft, () => openForWriting(path, 'replace')),
    );
    this.#write(words(MAGIC, VERSION, 0, 0, LONGEST_FRAME, ETHERNET));
  }

  add(ticks: number, frame: Uint8Array): void {
    const microseconds = Math.floor(((ticks % TICKS_PER_SECOND) * 1e6) / TICKS_PER_SECOND);
    this.#write(concat([words(Math.floor(ticks / TICKS_PER_SECOND), microseconds, frame.length, frame.length), frame]));
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  #write(bytes: Uint8Array): void {
    const { path } = this;
    onFile(path, 'written', () => withPipeLimit(this.millisecondsLeft, () => writeAll(path, this.#descriptor, bytes)));
  }
}
