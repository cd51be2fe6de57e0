/**
 * Lays out the `--esp` folder (a host folder that serves as the EFI system partition) as a FAT32 volume. This is for
 * boot loaders, such as GRUB, that bring their own file system driver. The volume refers to the files' bytes and does
 * not copy them.
 */
import { concat, fromHex } from '../../../common/bytes.js';
import { BLOCK_SIZE, type Extent, type SparseDisk } from './extents.js';
import {
  bootSector,
  encodeTime,
  FIRST_CLUSTER,
  infoSector,
  longEntries,
  longNameParts,
  shortEntry,
  shortNameOf,
  VOLUME_ID,
} from './fat-format.js';
import { isDirectory, ROOT } from './file-system.js';
import { FILE_TIME, type FileNode, VOLUME_LABEL, type Volume } from './volume.js';

const BLOCKS_PER_CLUSTER = 8;
const CLUSTER_SIZE = BLOCKS_PER_CLUSTER * BLOCK_SIZE;
/** The number of free clusters that are added, because a volume counts as FAT32 only with at least 65,525 clusters. */
const FREE_CLUSTERS = 65536;
const END_OF_CHAIN = 0x0fff_ffff;
const RESERVED_BLOCKS = 32;
const INFO_BLOCK = 1;
const BACKUP_BLOCK = 6;
const FIXED_DISK = 0xf8;
const BOOT_SIGNATURE = 0xaa55;

const DATE = encodeTime(FILE_TIME).date;

function directoryBytes(volume: Volume, directory: FileNode, clusters: ReadonlyMap<number, number>): Uint8Array {
  const entryFor = (name: string, { id, attributes, size }: FileNode): Uint8Array => {
    // A `..` entry that leads to the root holds cluster 0.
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

/** Builds the volume. `hiddenBlocks` is the block at which its partition starts on the disk. */
export function fatVolume(volume: Volume, hiddenBlocks: number): SparseDisk {
  const nodes = [volume.node(ROOT)];
  for (const node of nodes) nodes.push(...volume.children(node));

  // Each file or folder takes one run of consecutive clusters, and an empty file takes none.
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
