/** Reads a disk's partition table: a GPT (UEFI Specification 2.7, chapter 5), or an MBR with its logical partitions. */
import { fromHex } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { MIB } from '../../common/numbers.js';
import { address64, ascii, byteArray, struct, u8, u32 } from '../../common/struct.js';
import { hasBootSignature } from '../signatures.js';
import { type Medium, readAt, SECTOR_SIZE } from './medium.js';

export interface Partition {
  scheme: 'GPT' | 'MBR';
  /** The partition's number, counted from 1. An MBR's logical partitions are numbered from 5. */
  number: number;
  /** The partition's first sector. */
  start: number;
  sectors: number;
  isEsp: boolean;
  /** The partition's own GUID, or the four bytes that identify an MBR disk. */
  signature: Uint8Array;
}

const GUID_SIZE = 16;
/** The type GUID of an EFI system partition (ESP), C12A7328-F81F-11D2-BA4B-00A0C93EC93B, in on-disk byte order. */
const ESP_TYPE = fromHex('28732ac1 1ff8 d211 ba4b 00a0c93ec93b');

export const gptHeader = struct({
  signature: ascii(0, 8),
  revision: u32(8),
  size: u32(12),
  crc: u32(16),
  own: address64(24),
  other: address64(32),
  firstUsable: address64(40),
  lastUsable: address64(48),
  disk: byteArray(56, GUID_SIZE),
  table: address64(72),
  entryCount: u32(80),
  entrySize: u32(84),
  tableCrc: u32(88),
});

export const gptEntry = struct({
  type: byteArray(0, GUID_SIZE),
  partition: byteArray(16, GUID_SIZE),
  first: address64(32),
  last: address64(40),
  name: byteArray(56, 72),
});

const mbrEntry = struct({
  status: u8(0),
  type: u8(4),
  lastHead: u8(5),
  lastSector: u8(6),
  start: u32(8),
  sectors: u32(12),
});
export type MbrEntry = ReturnType<typeof mbrEntry.read> & { number: number };

export const MBR_CODE_SIZE = 440;
const MBR_TABLE = 446;
const MBR_TYPE = { protective: 0xee, esp: 0xef } as const;
const EXTENDED_TYPES = [0x05, 0x0f, 0x85];
const MAX_PARTITIONS = 128;
const MAX_GPT_TABLE_SIZE = MIB;

/** The used entries of an MBR. The list is empty if the sector has code or text where the table would be. */
export function mbrEntries(sector: Uint8Array): MbrEntry[] {
  const entries = [1, 2, 3, 4].map((number) => ({
    number,
    ...mbrEntry.read(sector, MBR_TABLE + (number - 1) * mbrEntry.size),
  }));
  if (!hasBootSignature(sector) || entries.some(({ status }) => status & 0x7f)) return [];
  return entries.filter(({ type, sectors }) => type !== 0 && sectors > 0);
}

/** Lists a disk's partitions, leaving out any that does not lie inside the disk. */
export function readPartitions(disk: Medium): Partition[] {
  const first = readAt(disk, 0, SECTOR_SIZE);
  const entries = mbrEntries(first);
  const lastSector = Math.floor(disk.size / SECTOR_SIZE) - 1;
  const isProtective = entries.some(({ type }) => type === MBR_TYPE.protective);
  const gpt = isProtective ? (readGpt(disk, 1) ?? readGpt(disk, lastSector)) : undefined;
  return (gpt ?? readMbr(disk, entries, first.slice(MBR_CODE_SIZE, MBR_CODE_SIZE + 4)))
    .filter(({ start, sectors }) => start > 0 && sectors > 0 && start + sectors - 1 <= lastSector)
    .slice(0, MAX_PARTITIONS);
}

/** Reads the GPT whose header is at `sector`. Returns undefined unless the header and the table both pass their CRC. */
function readGpt(disk: Medium, sector: number): Partition[] | undefined {
  const bytes = readAt(disk, sector * SECTOR_SIZE, SECTOR_SIZE);
  const { signature, size, crc, own, table, entryCount, entrySize, tableCrc } = gptHeader.read(bytes);
  gptHeader.write(bytes, { crc: 0 });
  if (signature !== 'EFI PART' || own !== sector || crc32(bytes.subarray(0, size)) !== crc) return undefined;
  if (entrySize < gptEntry.size || entryCount * entrySize > MAX_GPT_TABLE_SIZE) return undefined;
  const entries = readAt(disk, table * SECTOR_SIZE, entryCount * entrySize);
  if (crc32(entries) !== tableCrc) return undefined;
  return Array.from({ length: entryCount }).flatMap((_, index): Partition[] => {
    const { type, partition, first, last } = gptEntry.read(entries, index * entrySize);
    if (type.every((byte) => byte === 0)) return [];
    const isEsp = type.every((byte, at) => byte === ESP_TYPE[at]);
    return [{ scheme: 'GPT', number: index + 1, start: first, sectors: last - first + 1, isEsp, signature: partition }];
  });
}

function readMbr(disk: Medium, entries: readonly MbrEntry[], signature: Uint8Array): Partition[] {
  const isExtended = ({ type }: MbrEntry): boolean => EXTENDED_TYPES.includes(type);
  const found = entries.filter((entry) => !isExtended(entry) && entry.type !== MBR_TYPE.protective);

  // Each logical partition has a table of its own, which links to the next one. The links may form a loop.
  const container = entries.find(isExtended)?.start ?? 0;
  const visited = new Set<number>([0]);
  for (let table = container, number = 5; !visited.has(table) && visited.size <= MAX_PARTITIONS; ) {
    visited.add(table);
    const links = mbrEntries(readAt(disk, table * SECTOR_SIZE, SECTOR_SIZE));
    const logical = links.find((entry) => !isExtended(entry));
    if (logical) found.push({ ...logical, number: number++, start: table + logical.start });
    table = container + (links.find(isExtended)?.start ?? 0);
  }
  return found.map(({ number, start, sectors, type }) => {
    return { scheme: 'MBR', number, start, sectors, isEsp: type === MBR_TYPE.esp, signature };
  });
}
