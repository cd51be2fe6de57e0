/** Builds a disk with a GUID partition table around one volume, which fat.ts makes from the host's `--esp` folder. */
import { crc32 } from '../../../common/crc32.js';
import { struct, u8, u16, u32 } from '../../../common/struct.js';
import { gptEntry as entry, gptHeader as header } from '../../media/partitions.js';
import { encodeGuid, GUIDS } from '../guid.js';
import { encodeUcs2 } from '../ucs2.js';
import { BLOCK_SIZE, type SparseDisk } from './extents.js';

export const PARTITION_START = 2048;

const ENTRY_COUNT = 128;
const ENTRY_SIZE = 128;
const TABLE_BLOCKS = (ENTRY_COUNT * ENTRY_SIZE) / BLOCK_SIZE;

const protectiveMbr = struct({
  firstSector: u8(448),
  type: u8(450),
  start: u32(454),
  blocks: u32(458),
  signature: u16(510),
});

export function partitionedDisk(partition: SparseDisk): SparseDisk {
  const blocks = partition.blocks + 2 * PARTITION_START;
  const last = blocks - 1;
  const table = new Uint8Array(TABLE_BLOCKS * BLOCK_SIZE);
  entry.write(table, {
    type: encodeGuid(GUIDS.EspPartition),
    partition: encodeGuid(GUIDS.ZeropageEsp),
    first: PARTITION_START,
    last: PARTITION_START + partition.blocks - 1,
    name: encodeUcs2('EFI system partition'),
  });
  const headerAt = (own: number, other: number, tableBlock: number): Uint8Array => {
    const bytes = header.encode({
      signature: 'EFI PART',
      revision: 0x10000,
      size: header.size,
      own,
      other,
      firstUsable: 2 + TABLE_BLOCKS,
      lastUsable: last - TABLE_BLOCKS - 1,
      disk: encodeGuid(GUIDS.ZeropageDisk),
      table: tableBlock,
      entryCount: ENTRY_COUNT,
      entrySize: ENTRY_SIZE,
      tableCrc: crc32(table),
    });
    header.write(bytes, { crc: crc32(bytes) });
    return bytes;
  };
  const parts: [number, Uint8Array][] = [
    [0, protectiveMbr.encode({ firstSector: 2, type: 0xee, start: 1, blocks: last, signature: 0xaa55 })],
    [1, headerAt(1, last, 2)],
    [2, table],
    [last - TABLE_BLOCKS, table],
    [last, headerAt(last, 1, last - TABLE_BLOCKS)],
  ];
  return {
    blocks,
    extents: [
      ...parts.map(([block, bytes]) => ({ offset: block * BLOCK_SIZE, bytes })),
      ...partition.extents.map(({ offset, bytes }) => ({ offset: offset + PARTITION_START * BLOCK_SIZE, bytes })),
    ],
  };
}
