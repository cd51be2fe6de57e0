/** Finds the code that the BIOS starts from a drive: a boot sector, or the boot image of a CD. */
import { hex } from '../../common/numbers.js';
import type { Drive } from '../../devices/storage/drive.js';
import { BOOT_SECTOR, EXTENDED_BIOS_DATA_AREA } from '../layout.js';
import { type BootEntry, EMULATION, PLATFORM, readBootCatalog } from '../media/el-torito.js';
import { CD_SECTOR_SIZE, readAt, SECTOR_SIZE } from '../media/medium.js';
import { MBR_CODE_SIZE, mbrEntries, readPartitions } from '../media/partitions.js';
import { hasBootSignature } from '../signatures.js';

export interface BootRecord {
  address: number;
  code: Uint8Array;
  /** The entry of a CD's boot catalog that the code came from. */
  entry?: BootEntry;
}

const ONLY_BY_UEFI = 'this image boots only by UEFI: try --entry efi';

/** Whether this is the placeholder boot sector of mkfs.fat, which only prints a message and waits for a key. */
function isPlaceholder(sector: Uint8Array): boolean {
  return String.fromCharCode(...sector).includes('This is not a bootable disk.  Please insert');
}

/** Returns the drive's boot record, or a string that says why the drive cannot boot. */
export function readBootRecord(drive: Drive): BootRecord | string {
  try {
    return drive.media === 'cdrom' ? fromCatalog(drive) : fromFirstSector(drive);
  } catch (error) {
    return `it cannot be read: ${(error as Error).message.replace(/\.$/, '')}`;
  }
}

function fromFirstSector(drive: Drive): BootRecord | string {
  const code = readAt(drive, 0, SECTOR_SIZE);
  if (!hasBootSignature(code)) return 'sector 0 has no 0xAA55';
  if (code.subarray(0, MBR_CODE_SIZE).every((byte) => byte === 0)) {
    if (hasEsp(drive)) return ONLY_BY_UEFI;
    return mbrEntries(code).length > 0
      ? 'it has a partition table, but no boot code in sector 0'
      : 'sector 0 has no boot code';
  }
  if (isPlaceholder(code)) {
    return 'it is a FAT volume with no boot loader in sector 0. If it holds an EFI program, try --entry efi';
  }
  return { address: BOOT_SECTOR, code };
}

function fromCatalog(cd: Drive): BootRecord | string {
  const catalog = readBootCatalog(cd);
  if (typeof catalog === 'string') return catalog;
  const imageOf = ({ start }: BootEntry): Uint8Array => readAt(cd, start * CD_SECTOR_SIZE, SECTOR_SIZE);
  // If an EFI system partition is the only boot image, mkisofs gives it the PC platform ID. We recognise such an image
  // by the placeholder boot sector that mkfs.fat wrote to it.
  const isEsp = (entry: BootEntry): boolean =>
    entry.platform === PLATFORM.efi || (entry.emulation === EMULATION.none && isPlaceholder(imageOf(entry)));
  const entry = catalog.find((it) => it.platform === PLATFORM.pc && !isEsp(it));
  if (!entry) return catalog.some(isEsp) ? ONLY_BY_UEFI : 'its boot catalog has no bootable entry for a PC';
  if (entry.emulation > EMULATION.hardDisk) return `its boot entry has the unknown media type ${entry.emulation}`;

  const offset = entry.start * CD_SECTOR_SIZE;
  const address = entry.loadSegment * 16 || BOOT_SECTOR;
  const size = Math.max(entry.sectorCount, 1) * SECTOR_SIZE;
  if (offset + size > cd.size) return 'it is truncated, and ends before its boot image does';
  if (address + size > EXTENDED_BIOS_DATA_AREA) {
    return `its boot image of ${size} bytes does not fit in conventional memory at ${hex(address)}`;
  }
  return { address, code: readAt(cd, offset, size), entry };
}

/** Whether a disk has an EFI system partition. */
export function hasEsp(drive: Drive): boolean {
  try {
    return readPartitions(drive).some(({ isEsp }) => isEsp);
  } catch {
    return false;
  }
}
