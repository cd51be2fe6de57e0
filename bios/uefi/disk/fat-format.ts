/** The structures of a FAT volume (Microsoft's FAT32 File System Specification 1.03). */
import { ascii, byteArray, struct, u8, u16, u32 } from '../../../common/struct.js';
import { encodeUcs2 } from '../ucs2.js';
import type { FileTime } from './file-system.js';

export const FIRST_CLUSTER = 2;

/** The boot sector with its BIOS parameter block. From `blocksPerTable` on, the fields are those of FAT32. */
export const bootSector = struct({
  jump: byteArray(0, 3),
  maker: ascii(3, 8),
  blockSize: u16(11),
  blocksPerCluster: u8(13),
  reservedBlocks: u16(14),
  tables: u8(16),
  rootEntries: u16(17),
  blocks16: u16(19),
  media: u8(21),
  blocksPerTable16: u16(22),
  blocksPerTrack: u16(24),
  heads: u16(26),
  hiddenBlocks: u32(28),
  blocks: u32(32),
  blocksPerTable: u32(36),
  rootCluster: u32(44),
  infoBlock: u16(48),
  backupBlock: u16(50),
  drive: u8(64),
  extended: u8(66),
  serialNumber: u32(67),
  label: ascii(71, 11),
  type: ascii(82, 8),
  signature: u16(510),
});

export const infoSector = struct({
  lead: ascii(0, 4),
  mark: ascii(484, 4),
  free: u32(488),
  next: u32(492),
  signature: u16(510),
});

export const shortEntry = struct({
  name: ascii(0, 11),
  attributes: u8(11),
  /**
   * Windows NT's flags that mark the stem or the extension as lower case, so that a lower-case 8.3 name needs no long
   * entries.
   */
  letterCase: u8(12),
  clusterHigh: u16(20),
  time: u16(22),
  date: u16(24),
  clusterLow: u16(26),
  size: u32(28),
});

export const longEntry = struct({
  order: u8(0),
  start: byteArray(1, 10),
  attributes: u8(11),
  checksum: u8(13),
  middle: byteArray(14, 12),
  end: byteArray(28, 4),
});

export const ENTRY_SIZE = shortEntry.size;
export const LONG_NAME = 0x0f;
export const VOLUME_ID = 0x08;
export const LAST_PART = 0x40;
const CHARACTERS_PER_PART = 13;

export function encodeTime({ year, month, day, hour = 0, minute = 0, second = 0 }: FileTime): {
  date: number;
  time: number;
} {
  return { date: ((year - 1980) << 9) | (month << 5) | day, time: (hour << 11) | (minute << 5) | (second >> 1) };
}

export function decodeTime(date: number, time: number): FileTime {
  const [year, month, day] = [1980 + (date >> 9), (date >> 5) & 15, date & 31];
  return { year, month, day, hour: time >> 11, minute: (time >> 5) & 63, second: 2 * (time & 31) };
}

/** Each part of a long name holds this checksum of the short name that it belongs to. */
export function shortNameChecksum(shortName: string): number {
  return [...shortName].reduce((sum, it) => (((sum & 1) << 7) + (sum >> 1) + it.charCodeAt(0)) & 0xff, 0);
}

export function longNameParts(name: string): number {
  return Math.ceil(name.length / CHARACTERS_PER_PART);
}

/** The entries of a long name, which come before its short entry. The first of them holds the end of the name. */
export function longEntries(name: string, shortName: string): Uint8Array[] {
  const count = longNameParts(name);
  const padded = new Uint8Array(2 * CHARACTERS_PER_PART * count).fill(0xff);
  padded.set(encodeUcs2(name).subarray(0, padded.length));
  return Array.from({ length: count }, (_, index) => {
    const part = padded.subarray(2 * CHARACTERS_PER_PART * index);
    return longEntry.encode({
      order: (index + 1) | (index === count - 1 ? LAST_PART : 0),
      attributes: LONG_NAME,
      checksum: shortNameChecksum(shortName),
      start: part.subarray(0, 10),
      middle: part.subarray(10, 22),
      end: part.subarray(22, 26),
    });
  }).reverse();
}

/** A short name such as `GRUBX6~1` for a long one. `index` makes it unique in its folder. */
export function shortNameOf(name: string, index: number): string {
  const tail = `~${index + 1}`;
  const stem = name.toUpperCase().replace(/[^A-Z0-9]/g, '');
  return (stem.slice(0, 8 - tail.length) + tail).padEnd(11);
}
