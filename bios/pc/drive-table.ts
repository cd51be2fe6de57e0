/** The drives as INT 13h numbers them: floppies from 00h, hard disks from 80h, and CDs from E0h. */

import { inBootOrder } from '../../common/boot-order.js';
import { KIB } from '../../common/numbers.js';
import { struct, u8, u16 } from '../../common/struct.js';
import type { Drive, Media } from '../../devices/storage/drive.js';
import type { Platform } from '../firmware.js';
import { DISKETTE_PARAMETERS, FIXED_DISK_PARAMETERS, INTERRUPT_VECTORS } from '../layout.js';
import { type BootEntry, EMULATION } from '../media/el-torito.js';
import { floppyFormat } from '../media/floppy-formats.js';
import { capacityOf, diskGeometry, type Geometry } from '../media/geometry.js';
import { CD_SECTOR_SIZE, readAt, SECTOR_SIZE } from '../media/medium.js';
import { readDataArea, updateDataArea } from './data-area.js';
import { farPointer } from './rom-image.js';

/** The drive behind one INT 13h drive number. It is plain data, so that snapshots can hold it. */
export interface BiosDrive {
  number: number;
  /** The id of the `Drive` that holds the data. */
  id: string;
  /** The kind of drive that the guest sees. A CD can emulate a floppy or a hard disk. */
  media: Media;
  /** The byte range of the `Drive` that the guest sees. */
  offset: number;
  size: number;
  geometry: Geometry;
  /** The El Torito boot entry. It is present only on the CD that was booted. */
  bootEntry?: BootEntry;
}

const FIRST_NUMBER: Record<Media, number> = { floppy: 0x00, disk: 0x80, cdrom: 0xe0 };
const EMULATED_FLOPPY_SIZES = [0, 1200 * KIB, 1440 * KIB, 2880 * KIB];
const NO_GEOMETRY: Geometry = { cylinders: 0, heads: 0, sectors: 0 };

function describe(drive: Drive, media: Media, offset = 0, size = drive.size - offset): Omit<BiosDrive, 'number'> {
  const { id } = drive;
  if (media === 'cdrom') return { id, media, offset, size, geometry: NO_GEOMETRY };
  if (media === 'disk') return { id, media, offset, size, geometry: diskGeometry(size, firstSector(drive, offset)) };
  const { cylinders, heads, sectors } = floppyFormat(size);
  const geometry = { cylinders, heads, sectors };
  return { id, media, offset, size: capacityOf(geometry), geometry };
}

/**
 * Reads the sector at `offset`, or returns zeros if the read fails. An unreadable drive thus still gets a number, and
 * INT 13h reports the error when the guest reads it.
 */
function firstSector(drive: Drive, offset: number): Uint8Array {
  try {
    return readAt(drive, offset, SECTOR_SIZE);
  } catch {
    return new Uint8Array(SECTOR_SIZE);
  }
}

function describeBooted(drive: Drive, bootEntry: BootEntry | undefined): Omit<BiosDrive, 'number'>[] {
  if (!bootEntry) return [describe(drive, drive.media)];
  const { emulation, start } = bootEntry;
  if (emulation === EMULATION.none) return [{ ...describe(drive, 'cdrom'), bootEntry }];
  const offset = start * CD_SECTOR_SIZE;
  const emulated =
    emulation === EMULATION.hardDisk
      ? describe(drive, 'disk', offset)
      : describe(drive, 'floppy', offset, EMULATED_FLOPPY_SIZES[emulation]);
  return [{ ...emulated, bootEntry }, describe(drive, 'cdrom')];
}

/**
 * Assigns the drive numbers. The `booted` drive is listed first, and gets the lowest number of its kind, as boot code
 * expects.
 */
export function numberDrives({ drives, machine }: Platform, booted?: Drive, entry?: BootEntry): BiosDrive[] {
  const others = [...new Set([...inBootOrder(drives, machine.bootOrder), ...drives])].filter((it) => it !== booted);
  const next = { ...FIRST_NUMBER };
  return [...(booted ? describeBooted(booted, entry) : []), ...others.map((it) => describe(it, it.media))].map(
    (drive) => ({ ...drive, number: next[drive.media]++ }),
  );
}

const fixedDiskParameters = struct(
  { cylinders: u16(0), heads: u8(2), precompensation: u16(5), control: u8(8), landingZone: u16(12), sectors: u8(14) },
  16,
);
const FIXED_DISK_VECTORS = [0x41, 0x46];
const DISKETTE_VECTOR = 0x1e;
const MORE_THAN_8_HEADS = 0x08;
const EQUIPMENT_FLOPPY_BITS = 0xc1;
/**
 * The diskette parameter table: step rate, head load time, motor time, 512-byte sectors, 18 sectors per track, gap
 * lengths, fill byte, head settling time and motor start-up time.
 */
const DISKETTE_TABLE = Uint8Array.of(0xaf, 0x02, 0x25, 0x02, 18, 0x1b, 0xff, 0x6c, 0xf6, 0x0f, 0x08);

/** Writes what guests read without calling the BIOS: the counts of drives, and the parameter tables. */
export function publishDrives({ memory }: Platform, drives: readonly BiosDrive[]): void {
  const floppies = drives.filter(({ media }) => media === 'floppy').length;
  const disks = drives.filter(({ media }) => media === 'disk');
  const others = readDataArea(memory).equipment & ~EQUIPMENT_FLOPPY_BITS;
  updateDataArea(memory, { hardDisks: disks.length, equipment: others | (floppies && 1 | ((floppies - 1) << 6)) });

  memory.write(DISKETTE_PARAMETERS, DISKETTE_TABLE);
  memory.write(INTERRUPT_VECTORS + 4 * DISKETTE_VECTOR, farPointer(DISKETTE_PARAMETERS));
  for (const [index, { geometry }] of disks.slice(0, FIXED_DISK_VECTORS.length).entries()) {
    const address = FIXED_DISK_PARAMETERS + index * fixedDiskParameters.size;
    const control = geometry.heads > 8 ? MORE_THAN_8_HEADS : 0;
    const landingZone = geometry.cylinders;
    memory.write(address, fixedDiskParameters.encode({ ...geometry, precompensation: 0xffff, control, landingZone }));
    memory.write(INTERRUPT_VECTORS + 4 * FIXED_DISK_VECTORS[index], farPointer(address));
  }
}
