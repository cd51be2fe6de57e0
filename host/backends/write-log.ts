import { MIB } from '../../common/numbers.js';

/** How many more bytes may be logged. Several logs can share one `Room`, and so share one limit. */
interface Room {
  bytes: number;
}

const LIMIT = 256 * MIB;

/** Keeps the writes to a file or a disk in memory, and applies them on top of the data that is read from the host. */
export class WriteLog {
  /** An entry with no bytes is a truncation: everything from its offset on reads as zeros. */
  readonly #entries: { offset: number; bytes?: Uint8Array }[] = [];

  constructor(private readonly room = WriteLog.room()) {}

  static room(): Room {
    return { bytes: LIMIT };
  }

  /** Returns false if there is no room for the write. */
  add(offset: number, bytes: Uint8Array): boolean {
    if (bytes.length > this.room.bytes) return false;
    this.room.bytes -= bytes.length;
    this.#entries.push({ offset, bytes: new Uint8Array(bytes) });
    return true;
  }

  truncate(size: number): void {
    this.#entries.push({ offset: size });
  }

  /** Applies the logged writes to `into`, which holds the host's bytes from offset `start` on. */
  applyTo(start: number, into: Uint8Array): void {
    for (const { offset, bytes } of this.#entries) {
      const at = Math.max(0, offset - start);
      if (!bytes) into.fill(0, at);
      else if (at < into.length)
        into.set(bytes.subarray(Math.max(0, start - offset), start + into.length - offset), at);
    }
  }
}
