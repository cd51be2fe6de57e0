/** The ESP as a FAT32 volume, for loaders such as GRUB that bring their own file system driver. No file is copied. */
import { concat, fromHex } from '../../../common/bytes.js';
import { ascii, byteArray, struct, u8, u16, u32 } from '../../../common/struct.js';
import { encodeUcs2 } from '../ucs2.js';
import { BLOCK_SIZE, type Extent, type SparseDisk } from './extents.js';
import { FILE_TIME, type FileNode, isDirectory, ROOT, VOLUME_LABEL, type Volume } from './volume.js';

const BLOCKS_PER_CLUSTER = 8;
const CLUSTER_SIZE = BLOCKS_PER_CLUSTER * BLOCK_SIZE;
/** The count of clusters alone tells the kinds of FAT apart, and FAT32 starts at 65,525. This many are left free. */
const FREE_CLUSTERS = 65536;
const FIRST_CLUSTER = 2;
const END_OF_CHAIN = 0x0fff_ffff;
const RESERVED_BLOCKS = 32;
const INFO_BLOCK = 1;
const BACKUP_BLOCK = 6;
const FIXED_DISK = 0xf8;
const BOOT_SIGNATURE = 0xaa55;

const bootSector = struct({
  jump: byteArray(0, 3),
  maker: ascii(3, 8),
  blockSize: u16(11),
  blocksPerCluster: u8(13),
  reservedBlocks: u16(14),
  tables: u8(16),
  media: u8(21),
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

const infoSector = struct({
  lead: ascii(0, 4),
  mark: ascii(484, 4),
  free: u32(488),
  next: u32(492),
  signature: u16(510),
});

const shortEntry = struct({
  name: ascii(0, 11),
  attributes: u8(11),
  clusterHigh: u16(20),
  date: u16(24),
  clusterLow: u16(26),
  size: u32(28),
});

const longEntry = struct({
  order: u8(0),
  start: byteArray(1, 10),
  attributes: u8(11),
  checksum: u8(13),
  middle: byteArray(14, 12),
  end: byteArray(28, 4),
});
const LONG_NAME = 0x0f;
const VOLUME_ID = 0x08;
const LAST_PART = 0x40;
const CHARACTERS_PER_PART = 13;
const DATE = ((FILE_TIME.year - 1980) << 9) | (FILE_TIME.month << 5) | FILE_TIME.day;

function longNameParts(name: string): number {
  return Math.ceil(name.length / CHARACTERS_PER_PART);
}

/** The entries that go before a short one. They hold the name from its end. */
function longEntries(name: string, shortName: string): Uint8Array[] {
  const count = longNameParts(name);
  const padded = new Uint8Array(2 * CHARACTERS_PER_PART * count).fill(0xff);
  padded.set(encodeUcs2(name).subarray(0, padded.length));
  const checksum = [...shortName].reduce((sum, it) => (((sum & 1) << 7) + (sum >> 1) + it.charCodeAt(0)) & 0xff, 0);
  return Array.from({ length: count }, (_, index) => {
    const part = padded.subarray(2 * CHARACTERS_PER_PART * index);
    return longEntry.encode({
      order: (index + 1) | (index === count - 1 ? LAST_PART : 0),
      attributes: LONG_NAME,
      checksum,
      start: part.subarray(0, 10),
      middle: part.subarray(10, 22),
      end: part.subarray(22, 26),
    });
  }).reverse();
}

/** Every file has a long name, so its short one need only be unique in the folder. */
function shortNameOf(name: string, index: number): string {
  const tail = `~${index + 1}`;
  const stem = name.toUpperCase().replace(/[^A-Z0-9]/g, '');
  return (stem.slice(0, 8 - tail.length) + tail).padEnd(11);
}

function directoryBytes(volume: Volume, directory: FileNode, clusters: ReadonlyMap<number, number>): Uint8Array {
  const entryFor = (name: string, { id, attributes, size }: FileNode): Uint8Array => {
    // A parent that is the root is written as cluster 0.
    const cluster = id === ROOT ? 0 : (clusters.get(id) ?? 0);
    return shortEntry.encode({ name, attributes, size, date: DATE, clusterHigh: cluster >>> 16, clusterLow: cluster });
  };
  const own =
    directory.id === ROOT
      ? [shortEntry.encode({ name: VOLUME_LABEL.padEnd(11), attributes: VOLUME_ID, date: DATE })]
      : [entryFor('.'.padEnd(11), directory), entryFor('..'.padEnd(11), volume.node(directory.parent))];
  const listed = volume.children(directory).flatMap((child, index) => {
    const shortName = shortNameOf(child.name, index);
    return [...longEntries(child.name, shortName), entryFor(shortName, child)];
  });
  return concat([...own, ...listed]);
}

function clustersFor(volume: Volume, node: FileNode): number {
  const entries = volume.children(node).reduce((sum, { name }) => sum + longNameParts(name) + 1, 2);
  return Math.ceil((isDirectory(node) ? entries * shortEntry.size : node.size) / CLUSTER_SIZE);
}

/** `hiddenBlocks` is where the partition starts on its disk. */
export function fatVolume(volume: Volume, hiddenBlocks: number): SparseDisk {
  const nodes = [volume.node(ROOT)];
  for (const node of nodes) nodes.push(...volume.children(node));

  // Each node takes one run of clusters, and an empty file takes none.
  const clusters = new Map<number, number>();
  const table = [END_OF_CHAIN & (0xffff_ff00 | FIXED_DISK), END_OF_CHAIN];
  for (const node of nodes) {
    const count = clustersFor(volume, node);
    if (count > 0) clusters.set(node.id, table.length);
    for (let left = count; left > 0; left--) table.push(left === 1 ? END_OF_CHAIN : table.length + 1);
  }

  const tableLength = table.length + FREE_CLUSTERS;
  const blocksPerTable = Math.ceil((4 * tableLength) / CLUSTER_SIZE) * BLOCKS_PER_CLUSTER;
  const dataStart = RESERVED_BLOCKS + 2 * blocksPerTable;
  const blocks = dataStart + (tableLength - FIRST_CLUSTER) * BLOCKS_PER_CLUSTER;
  const boot = bootSector.encode({
    jump: fromHex('eb 58 90'),
    maker: 'zeropage',
    blockSize: BLOCK_SIZE,
    blocksPerCluster: BLOCKS_PER_CLUSTER,
    reservedBlocks: RESERVED_BLOCKS,
    tables: 2,
    media: FIXED_DISK,
    blocksPerTrack: 8,
    heads: 255,
    hiddenBlocks,
    blocks,
    blocksPerTable,
    rootCluster: FIRST_CLUSTER,
    infoBlock: INFO_BLOCK,
    backupBlock: BACKUP_BLOCK,
    drive: 0x80,
    extended: 0x29,
    serialNumber: 0x7e60_ba6e,
    label: VOLUME_LABEL.padEnd(11),
    type: 'FAT32   ',
    signature: BOOT_SIGNATURE,
  });
  const info = infoSector.encode({
    lead: 'RRaA',
    mark: 'rrAa',
    free: FREE_CLUSTERS,
    next: table.length,
    signature: BOOT_SIGNATURE,
  });
  const tableBytes = new Uint8Array(Uint32Array.from(table).buffer);

  const at = (block: number, bytes: Uint8Array): Extent => ({ offset: block * BLOCK_SIZE, bytes });
  const extents = [
    ...[0, BACKUP_BLOCK].flatMap((block) => [at(block, boot), at(block + INFO_BLOCK, info)]),
    at(RESERVED_BLOCKS, tableBytes),
    at(RESERVED_BLOCKS + blocksPerTable, tableBytes),
  ];
  for (const [id, cluster] of clusters) {
    const node = volume.node(id);
    const bytes = isDirectory(node) ? directoryBytes(volume, node, clusters) : volume.bytes(node);
    extents.push(at(dataStart + (cluster - FIRST_CLUSTER) * BLOCKS_PER_CLUSTER, bytes));
  }
  return { blocks, extents };
}
