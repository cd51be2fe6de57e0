import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { inMemory, type SnapshotFile } from '../machine/snapshot/container.js';
import { onFile, readInput } from './files.js';

const READ_AHEAD = 256 * 1024;

/**
 * Closes a snapshot's file if the machine that was restored from it is garbage-collected without a call of `stop()`.
 */
const forgotten = new FinalizationRegistry<number>((descriptor) => closeSync(descriptor));

/**
 * Opens a snapshot that is read on demand, through one small buffer. Allocating memory for the whole file would cost
 * more than the rest of a restore.
 */
export function openSnapshotFile(path: string): SnapshotFile {
  const status = onFile(path, 'read', () => statSync(path));
  // On Windows, read the whole file and close it. An open file cannot be replaced there, and `--save` may name the same
  // file.
  if (!status.isFile() || process.platform === 'win32') return inMemory(readInput(path));
  const descriptor = onFile(path, 'read', () => openSync(path, 'r'));
  let buffer = new Uint8Array(READ_AHEAD);
  let held = { start: 0, end: 0 };
  let lastEnd = 0;

  const file: SnapshotFile = {
    name: path,
    size: status.size,
    read(offset, length) {
      if (offset < held.start || offset + length > held.end) {
        if (length > buffer.length) buffer = new Uint8Array(length);
        const wanted = offset === lastEnd ? buffer.length : length;
        held = {
          start: offset,
          end: offset + onFile(path, 'read', () => readSync(descriptor, buffer, 0, wanted, offset)),
        };
      }
      lastEnd = offset + length;
      return buffer.subarray(offset - held.start, Math.min(lastEnd, held.end) - held.start);
    },
    close() {
      if (forgotten.unregister(file)) closeSync(descriptor);
    },
  };
  forgotten.register(file, descriptor, file);
  return file;
}
