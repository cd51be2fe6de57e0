/** The records in which the file protocol describes a file and the volume. */
import { concat } from '../../../common/bytes.js';
import { alignUp } from '../../../common/numbers.js';
import { address64, byteArray, struct, u8, u32 } from '../../../common/struct.js';
import { BLOCK_SIZE } from '../disk/extents.js';
import { FILE_TIME, type FileNode, ROOT, VOLUME_LABEL, type Volume } from '../disk/volume.js';
import { efiTime, UNSPECIFIED_TIME_ZONE } from '../runtime/time.js';
import { encodeUcs2 } from '../ucs2.js';

/** The name follows. */
export const fileInfo = struct({
  size: address64(0),
  fileSize: address64(8),
  physicalSize: address64(16),
  times: byteArray(24, 3 * efiTime.size),
  attributes: address64(72),
});

/** The label follows. */
const fileSystemInfo = struct({
  size: address64(0),
  readOnly: u8(8),
  volumeSize: address64(16),
  free: address64(24),
  blockSize: u32(32),
});

const TIMES = concat(Array(3).fill(efiTime.encode({ ...FILE_TIME, timeZone: UNSPECIFIED_TIME_ZONE })));

export function describeFile({ size: fileSize, attributes, name }: FileNode, shownName: string = name): Uint8Array {
  const encodedName = encodeUcs2(shownName);
  const size = fileInfo.size + encodedName.length;
  const physicalSize = alignUp(fileSize, BLOCK_SIZE);
  return concat([fileInfo.encode({ size, fileSize, physicalSize, times: TIMES, attributes }), encodedName]);
}

export function describeVolume(volume: Volume): Uint8Array {
  const label = encodeUcs2(VOLUME_LABEL);
  const free = volume.freeBytes;
  const fields = { size: fileSystemInfo.size + label.length, volumeSize: volume.usedBytes + free, free };
  return concat([fileSystemInfo.encode({ ...fields, blockSize: BLOCK_SIZE }), label]);
}

/** As on FAT, a folder other than the root lists itself and its parent first. */
export function directoryEntry(volume: Volume, directory: FileNode, position: number): Uint8Array | undefined {
  const index = directory.id === ROOT ? position : position - 2;
  if (index < 0)
    return position === 0 ? describeFile(directory, '.') : describeFile(volume.node(directory.parent), '..');
  return index < directory.children.length ? describeFile(volume.node(directory.children[index])) : undefined;
}
