/** The boot catalog of a CD (El Torito Bootable CD-ROM Format Specification 1.0, section 2). */
import { readNumber } from '../../common/little-endian.js';
import { struct, u8, u16, u32 } from '../../common/struct.js';
import { hasElToritoRecord, SIGNATURE_BYTES } from '../signatures.js';
import { CD_SECTOR_SIZE, type Medium, readAt } from './medium.js';

export const PLATFORM = { pc: 0, efi: 0xef } as const;
export const EMULATION = { none: 0, floppy1200: 1, floppy1440: 2, floppy2880: 3, hardDisk: 4 } as const;

export interface BootEntry {
  platform: number;
  emulation: number;
  /** The real-mode segment at which the boot image is loaded. Zero stands for 0x7C0. */
  loadSegment: number;
  /** How many 512-byte sectors the BIOS loads. */
  sectorCount: number;
  /** The CD sector at which the boot image starts. */
  start: number;
}

const CATALOG_POINTER = 17 * CD_SECTOR_SIZE + 0x47;
const ENTRY_SIZE = 32;
const validationEntry = struct({ id: u8(0), platform: u8(1), key: u16(30) });
const sectionHeader = struct({ id: u8(0), platform: u8(1) });
const bootEntry = struct({ id: u8(0), media: u8(1), loadSegment: u16(2), sectorCount: u16(6), start: u32(8) });
const ID = { validation: 0x01, bootable: 0x88, section: 0x90, lastSection: 0x91 } as const;

/** Returns the bootable entries in the catalog's first sector, or a string that says why the CD has no catalog. */
export function readBootCatalog(cd: Medium): BootEntry[] | string {
  const start = readAt(cd, 0, SIGNATURE_BYTES);
  if (!hasElToritoRecord(start)) return 'it has no El Torito boot record';
  const offset = readNumber(start, CATALOG_POINTER, 4) * CD_SECTOR_SIZE;
  if (offset >= cd.size) return 'it is truncated, and ends before its boot catalog';
  const catalog = readAt(cd, offset, CD_SECTOR_SIZE);
  const validation = validationEntry.read(catalog);
  if (validation.id !== ID.validation || validation.key !== 0xaa55) return 'its El Torito boot catalog is damaged';

  const entries: BootEntry[] = [];
  let { platform } = validation;
  for (let at = ENTRY_SIZE; at < catalog.length; at += ENTRY_SIZE) {
    const { id, media, ...image } = bootEntry.read(catalog, at);
    if (id === ID.section || id === ID.lastSection) platform = sectionHeader.read(catalog, at).platform;
    else if (id === ID.bootable) entries.push({ platform, emulation: media & 0x0f, ...image });
  }
  return entries;
}
