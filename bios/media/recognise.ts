/** Recognises the image of a disk, a CD or a floppy, and distinguishes it from a kernel. */
import { hasMagic } from '../../common/bytes.js';
import { alignUp } from '../../common/numbers.js';
import type { Media } from '../../devices/storage/drive.js';
import { bytesOf, type Content } from '../content.js';
import { isOldKernel } from '../linux/image.js';
import * as signatures from '../signatures.js';
import { isFloppySize } from './floppy-formats.js';
import { SECTOR_SIZE } from './medium.js';

/**
 * The kinds of drive that an image can boot from, the most likely first. The list is empty for a kernel or an unknown
 * file.
 */
export function mediaFor(content: Content): Media[] {
  const start = bytesOf(content, 0, signatures.SIGNATURE_BYTES);
  if (isKernel(start, content.length)) return [];
  if (signatures.isDiskContainer(start)) return ['disk'];
  const hasBootSector = signatures.hasBootSignature(start);
  if (signatures.hasElToritoRecord(start)) return hasBootSector ? ['cdrom', 'disk'] : ['cdrom'];
  if (hasBootSector) return isFloppySize(alignUp(content.length, SECTOR_SIZE)) ? ['floppy', 'disk'] : ['disk'];
  return signatures.isIso9660(start) ? ['cdrom'] : [];
}

/**
 * Whether a file is a kernel. A boot signature does not rule that out, because a bzImage starts with a boot sector. A
 * Multiboot header counts only in the first sector, because GRUB's disk images have such a header in a later sector.
 */
function isKernel(start: Uint8Array, length: number): boolean {
  const multiboot = signatures.findMultibootHeader(start, 1) ?? signatures.findMultibootHeader(start, 2);
  if (multiboot !== undefined && multiboot < SECTOR_SIZE) return true;
  if (signatures.isElf(start) || (hasMagic(start, 0, 'MZ') && !signatures.isIso9660(start))) return true;
  return signatures.hasSetupHeader(start) || isOldKernel(start, length);
}
