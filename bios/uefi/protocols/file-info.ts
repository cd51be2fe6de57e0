/** The records in which the file protocol describes a file and the volume. */
import { concat } from '../../../common/bytes.js';
import { alignUp } from '../../../common/numbers.js';
import { address64, byteArray, struct, u8, u32 } from '../../../common/struct.js';
import { BLOCK_SIZE } from '../disk/extents.js';
import { type FileEntry, type FileSystem, ROOT } from '../disk/file-system.js';
import { FILE_TIME } from '../disk/volume.js';
import { efiTime, UNSPECIFIED_TIME_ZONE } from '../runtime/time.js';
import { encodeUcs2 } from '../ucs2.js';

/** EFI_FILE_INFO. The file's name follows these fields. */
export const fileInfo = struct({
  size: address64(0),
  fileSize: address64(8),
  physicalSize: address64(16),
  times: byteArray(24, 3 * efiTime.size),
  attributes: address64(72),
});

/** EFI_FILE_SYSTEM_INFO. The volume's label follows these fields. */
const fileSystemInfo = struct({
  size: address64(0),
  readOnly: u8(8),
  volumeSize: address64(16),
  free: address64(24),
  blockSize: u32(32),
});

export function describeFile(entry: FileEntry, shownName: string = entry.name): Uint8Array {
  const { size: fileSize, attributes, modified = FILE_TIME } = entry;
  const name = encodeUcs2(shownName);
  const times = concat(Array(3).fill(efiTime.encode({ ...modified, timeZone: UNSPECIFIED_TIME_ZONE })));
  const physicalSize = alignUp(fileSize, BLOCK_SIZE);
  return concat([
    fileInfo.encode({ size: fileInfo.size + name.length, fileSize, physicalSize, times, attributes }),
    name,
  ]);
}

export function describeVolume(volume: FileSystem): Uint8Array {
  const label = encodeUcs2(volume.label);
  const free = volume.freeBytes;
  const fields = { size: fileSystemInfo.size + label.length, volumeSize: volume.usedBytes + free, free };
  return concat([
    fileSystemInfo.encode({ ...fields, readOnly: Number(volume.readOnly), blockSize: BLOCK_SIZE }),
    label,
  ]);
}

/**
 * The EFI_FILE_INFO of a folder's entry at `position`, or undefined past the last. As on FAT, a folder other than the
 * root lists `.` and `..` first.
 */
export function directoryEntry(volume: FileSystem, directory: FileEntry, position: number): Uint8Array | undefined {
  const index = directory.id === ROOT ? position : position - 2;
  if (index < 0) {
    return position === 0 ? describeFile(directory, '.') : describeFile(volume.node(directory.parent), '..');
  }
  const child = volume.children(directory).at(index);
  return child && describeFile(child);
}
