/** Reads and composes the entries of a FAT folder. */
import { concat } from '../../../common/bytes.js';
import { decodeUcs2 } from '../ucs2.js';
import {
  ENTRY_SIZE,
  LAST_PART,
  LONG_NAME,
  longEntries,
  longEntry,
  shortEntry,
  shortNameChecksum,
  shortNameOf,
} from './fat-format.js';

export type ShortEntry = ReturnType<typeof shortEntry.read>;

/**
 * A file, a folder or the volume's label. It occupies the 32-byte slots from `firstSlot` to `slot`, and the last of
 * these holds its short entry.
 */
export interface DirectoryRecord {
  name: string;
  short: ShortEntry;
  firstSlot: number;
  slot: number;
}

export const DELETED = 0xe5;
const END = 0x00;
const LOWER_CASE = { stem: 0x08, extension: 0x10 } as const;

/** Formats a stored short name. For example, `KERNEL  EFI` becomes `KERNEL.EFI`. */
export function spellShortName({ name, letterCase }: ShortEntry): string {
  const part = (text: string, flag: number): string => (letterCase & flag ? text.toLowerCase() : text).trimEnd();
  const [stem, extension] = [part(name.slice(0, 8), LOWER_CASE.stem), part(name.slice(8), LOWER_CASE.extension)];
  return extension ? `${stem}.${extension}` : stem;
}

/**
 * Parses a folder's entries, leaving out `.` and `..`. A long name is used only if all its parts are present and their
 * checksums match the short entry.
 */
export function readRecords(directory: Uint8Array): DirectoryRecord[] {
  const records: DirectoryRecord[] = [];
  let parts: ReturnType<typeof longEntry.read>[] = [];
  for (let slot = 0; slot < directory.length / ENTRY_SIZE && directory[slot * ENTRY_SIZE] !== END; slot++) {
    const bytes = directory.subarray(slot * ENTRY_SIZE);
    if (bytes[0] !== DELETED && bytes[longEntry.fields.attributes.offset] === LONG_NAME) {
      if (bytes[0] & LAST_PART) parts = [];
      parts.push(longEntry.read(bytes));
      continue;
    }
    if (bytes[0] !== DELETED && bytes[0] !== '.'.charCodeAt(0)) {
      const short = shortEntry.read(bytes);
      const checksum = shortNameChecksum(short.name);
      const isWhole = parts.every(
        (it, index) => it.checksum === checksum && (it.order & ~LAST_PART) === parts.length - index,
      );
      const own = isWhole ? parts.toReversed() : [];
      const name = decodeUcs2(concat(own.flatMap(({ start, middle, end }) => [start, middle, end])));
      records.push({ name: name || spellShortName(short), short, firstSlot: slot - own.length, slot });
    }
    parts = [];
  }
  return records;
}

/** The slots for a new name: its long entries, and then its short entry. A valid short name needs no long entries. */
export function composeRecord(
  name: string,
  fields: Partial<ShortEntry>,
  siblings: readonly DirectoryRecord[],
): Uint8Array {
  const plain = /^([A-Z0-9_-]{1,8})(?:\.([A-Z0-9_-]{1,3}))?$/.exec(name);
  if (plain)
    return shortEntry.encode({ ...fields, letterCase: 0, name: plain[1].padEnd(8) + (plain[2] ?? '').padEnd(3) });
  const taken = new Set(siblings.map(({ short }) => short.name));
  let index = 0;
  while (taken.has(shortNameOf(name, index))) index++;
  const shortName = shortNameOf(name, index);
  return concat([...longEntries(name, shortName), shortEntry.encode({ ...fields, letterCase: 0, name: shortName })]);
}

/** Finds `count` consecutive free slots, and returns the first. They may extend past the folder's current end. */
export function findFreeSlots(directory: Uint8Array, count: number): number {
  let first = 0;
  for (let slot = 0; slot < first + count && slot < directory.length / ENTRY_SIZE; slot++) {
    if (directory[slot * ENTRY_SIZE] === END) break;
    if (directory[slot * ENTRY_SIZE] !== DELETED) first = slot + 1;
  }
  return first;
}
