/**
 * The cache of booted machines that `zeropage run` resumes from, with one file per key (see key.ts). A file is a header
 * followed by a snapshot. Parallel runs need no lock, because a file is put in place by a rename, and an open file
 * stays valid when it is replaced.
 */
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../../common/input-error.js';
import { GIB, MIB } from '../../../../common/numbers.js';
import { cacheFolder, storeFile } from '../../../../images/cache.js';
import { inMemory, type SnapshotFile } from '../../../machine/snapshot/container.js';
import { openSnapshotFile } from '../../../node/snapshot-file.js';
import { BadValue, size } from '../../../options/values.js';
import type { TaskRequest } from '../agent/line.js';
import type { DiskReads } from './storage.js';

/** What a run needs to know of the boot that it continues, besides the snapshot. */
export interface BootRecord {
  /** The boot's whole console output, with one character for each byte. */
  console: string;
  guestSeconds: number;
  request: TaskRequest;
  window: number[][];
  diskReads: DiskReads;
  /** Whether the snapshot's parts are deflated, as they are in a user's snapshot. */
  isCompressed: boolean;
}

/**
 * A machine at the end of its boot, when the agent (process 1) has just asked for its task. Any number of runs may
 * start from it.
 */
export interface Booted extends BootRecord {
  /** Opens the snapshot. Each call returns a new file object. */
  openSnapshot(): SnapshotFile;
}

/**
 * The record's offset in the file. The header is the record's length (4 bytes), the record's SHA-256 hash (32 bytes),
 * and the record itself, which is a `BootRecord` as JSON.
 */
const RECORD_AT = 4 + 32;
const DEFAULT_LIMIT = GIB;

const folder = (): string => join(cacheFolder(), 'warm');
/** For each entry, this folder holds the result of `stampOf` from when the entry was last known to be intact. */
const stamps = (): string => join(cacheFolder(), 'warm-checked');
const sha256 = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

function sizeLimit(): number {
  const text = process.env.ZEROPAGE_WARM_LIMIT;
  try {
    return text ? size(MIB, 1024 * GIB)(text) : DEFAULT_LIMIT;
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    throw new InputError(`ZEROPAGE_WARM_LIMIT takes ${error.message}, not "${text}".`);
  }
}

/** Returns the record's bytes, and the file's snapshot. Throws if the header is damaged. */
function openEntry(path: string): { record: Buffer; snapshot: SnapshotFile } {
  const file = openSnapshotFile(path);
  try {
    const start = Buffer.from(file.read(0, RECORD_AT));
    const length = start.readUInt32LE();
    const record = Buffer.from(file.read(RECORD_AT, Math.min(length, file.size)));
    if (!sha256(record).equals(start.subarray(4))) throw new InputError(`${path} is damaged.`);
    const skip = RECORD_AT + length;
    const read: SnapshotFile['read'] = (offset, count) => file.read(skip + offset, count);
    return { record, snapshot: { name: path, size: file.size - skip, read, close: () => file.close?.() } };
  } catch (error) {
    file.close?.();
    throw error instanceof RangeError ? new InputError(`${path} is cut short.`) : error;
  }
}

/**
 * Looks up a booted machine, and returns undefined if the cache has no usable entry. Only the header is checked now.
 * The snapshot is checked when it is restored.
 */
export function findBooted(key: string): Booted | undefined {
  const path = join(folder(), key);
  try {
    const { record, snapshot } = openEntry(path);
    snapshot.close?.();
    const openSnapshot = (): SnapshotFile => {
      const again = openEntry(path);
      if (again.record.equals(record)) return { ...again.snapshot, wasChecked: isUnchanged(key) };
      again.snapshot.close?.();
      throw new InputError(`${path} has been replaced by another run.`);
    };
    return { ...JSON.parse(record.toString()), openSnapshot };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export function bootedInMemory(record: BootRecord, snapshot: Uint8Array): Booted {
  return { ...record, openSnapshot: () => inMemory({ name: 'the booted machine', bytes: snapshot }) };
}

/**
 * Stores an entry, and then removes the least recently used entries if the cache is over its limit. If the entry could
 * not be stored, returns a text that says why.
 */
export function keepBooted(key: string, boot: BootRecord, snapshot: Uint8Array): string | undefined {
  const record = Buffer.from(JSON.stringify(boot));
  const length = Buffer.alloc(4);
  length.writeUInt32LE(record.length);
  const header = Buffer.concat([length, sha256(record), record]);
  const limit = sizeLimit();
  if (header.length + snapshot.length > limit) return 'it is larger than ZEROPAGE_WARM_LIMIT';
  try {
    storeFile(join(folder(), key), header, snapshot);
    markUsed(key);
    trim(limit);
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

/**
 * A string that changes whenever the entry's file does. Every write changes a file's ctime, which no program can set
 * back.
 */
function stampOf(key: string): string {
  const { ino, size, ctimeNs } = statSync(join(folder(), key), { bigint: true });
  return `${ino} ${size} ${ctimeNs}`;
}

/**
 * Whether the entry's file is unchanged since it was last known to be intact. If so, the restore skips checking every
 * byte, which would take an eighth of the time of a run from the cache.
 */
function isUnchanged(key: string): boolean {
  try {
    return readFileSync(join(stamps(), key), 'latin1') === stampOf(key);
  } catch {
    return false;
  }
}

/** Records that an entry is recently used and intact. Call this when the entry has just been written or restored. */
export function markUsed(key: string): void {
  try {
    utimesSync(join(folder(), key), new Date(), new Date());
    mkdirSync(stamps(), { recursive: true });
    writeFileSync(join(stamps(), key), stampOf(key));
  } catch {
    // Ignore the error, as a read-only cache is still usable.
  }
}

/** Whether an error is about an entry's file. */
export function isAboutEntry(error: Error, key: string): boolean {
  return error.message.startsWith(join(folder(), key));
}

export function removeBooted(key: string): void {
  for (const parent of [folder(), stamps()]) rmSync(join(parent, key), { force: true });
}

function trim(limit: number): void {
  const entries = readdirSync(folder()).flatMap((name) => {
    const status = statSync(join(folder(), name), { throwIfNoEntry: false });
    return status ? { name, status } : [];
  });
  let total = 0;
  for (const { name, status } of entries.sort((a, b) => b.status.mtimeMs - a.status.mtimeMs)) {
    total += status.size;
    if (total > limit) removeBooted(name);
  }
}
