/**
 * INT 13h, with the Enhanced Disk Drive extensions and El Torito's status call. It accesses the disk images directly,
 * and bypasses the controllers.
 */
import { address64, struct, u8, u16, u32 } from '../../../common/struct.js';
import { BIOS_ROM, DISKETTE_PARAMETERS } from '../../layout.js';
import { floppyFormat } from '../../media/floppy-formats.js';
import { CD_SECTOR_SIZE, readAt, SECTOR_SIZE } from '../../media/medium.js';
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { readDataArea, updateDataArea } from '../data-area.js';
import type { BiosDrive } from '../drive-table.js';

const STATUS = {
  ok: 0x00,
  invalid: 0x01,
  writeProtected: 0x03,
  sectorNotFound: 0x04,
  transferTooLong: 0x09,
  controllerFailed: 0x20,
  notRemovable: 0xb2,
} as const;
const DRIVE_TYPE = { none: 0, floppy: 1, hardDisk: 3 } as const;

/**
 * The most bytes that one call transfers. SeaBIOS has the same limit, so code that works under QEMU keeps within it.
 */
const MAX_TRANSFER = 0x10000;

type Direction = 'read' | 'write' | 'verify';

/**
 * An INT 13h function for one drive. It returns the status code for AH, or undefined if it has succeeded and has set AH
 * and its results itself.
 */
type DriveFunction = (call: BiosCall, drive: BiosDrive) => number | undefined;

const isFloppyNumber = (number: number): boolean => number < 0x80;
const sectorSizeOf = ({ media }: BiosDrive): number => (media === 'cdrom' ? CD_SECTOR_SIZE : SECTOR_SIZE);

function findDrive(call: BiosCall): BiosDrive | undefined {
  const number = call.get('dl');
  return call.state.drives.find((drive) => drive.number === number);
}

function finish(call: BiosCall, status: number): void {
  const hasFloppyStatus = call.state.drives.length > 0 && isFloppyNumber(call.get('dl'));
  updateDataArea(call.memory, hasFloppyStatus ? { floppyStatus: status } : { diskStatus: status });
  if (status === STATUS.ok) call.succeed({ ah: 0 });
  else call.fail(status);
}

function onDrive(name: string, run: DriveFunction): BiosFunction {
  return {
    name,
    run(call) {
      const drive = findDrive(call);
      const status = drive ? run(call, drive) : STATUS.invalid;
      if (status !== undefined) finish(call, status);
    },
  };
}

function transfer(
  call: BiosCall,
  drive: BiosDrive,
  direction: Direction,
  sector: number,
  count: number,
  buffer: number,
): number {
  const { platform } = call;
  const image = platform.drives.filter(({ id }) => id === drive.id)[0];
  const [start, size] = [sector * sectorSizeOf(drive), count * sectorSizeOf(drive)];
  if (size > MAX_TRANSFER) return STATUS.transferTooLong;
  if (start + size > drive.size) return STATUS.sectorNotFound;
  const offset = drive.offset + start;
  if (direction === 'write' && image.readOnly) return STATUS.writeProtected;
  // A short floppy image reads as zeros past its end, but cannot be written there.
  if (direction === 'write' && offset + size > image.size) return STATUS.sectorNotFound;
  platform.idle(size);
  const isDone = image.attempt(() => {
    if (direction === 'write') image.write(offset, call.load(buffer, size));
    else if (direction === 'read') call.store(buffer, readAt(image, offset, size));
  });
  return isDone ? STATUS.ok : STATUS.controllerFailed;
}

function byCylinder(direction: Direction): BiosFunction {
  return onDrive(`${direction} sectors`, (call, drive) => {
    const { heads, sectors } = drive.geometry;
    const [count, cx, head] = [call.get('al'), call.get('cx'), call.get('dh')];
    const [cylinder, sector] = [(cx >> 8) | ((cx & 0xc0) << 2), cx & 0x3f];
    const isValid = count > 0 && sector > 0 && sector <= sectors && head < heads;
    const first = (cylinder * heads + head) * sectors + sector - 1;
    const status = isValid ? transfer(call, drive, direction, first, count, call.pointer('bx')) : STATUS.invalid;
    call.set({ al: status === STATUS.ok ? count : 0 });
    return status;
  });
}

const addressPacket = struct({
  size: u8(0),
  count: u16(2),
  offset: u16(4),
  segment: u16(6),
  sector: address64(8),
  flatBuffer: address64(16),
});

function byPacket(direction: Direction): BiosFunction {
  return onDrive(`extended ${direction}`, (call, drive) => {
    const address = call.pointer('si', 'ds');
    const { size, count, offset, segment, sector, flatBuffer } = addressPacket.read(
      call.load(address, addressPacket.size),
    );
    call.note({ sector, count });
    const isFlat = size >= addressPacket.size && segment === 0xffff && offset === 0xffff;
    const status = transfer(call, drive, direction, sector, count, isFlat ? flatBuffer : segment * 16 + offset);
    if (status !== STATUS.ok) call.store(address + addressPacket.fields.count.offset, new Uint8Array(2));
    return status;
  });
}

/** The number of the last cylinder and the number of sectors per track, packed as CX holds them. */
function packedLimits({ geometry: { cylinders, sectors } }: BiosDrive): number {
  return (((cylinders - 1) & 0xff) << 8) | (((cylinders - 1) >> 2) & 0xc0) | sectors;
}

function pointAtDisketteTable(call: BiosCall): void {
  call.setPointer('di', BIOS_ROM >> 4, DISKETTE_PARAMETERS - BIOS_ROM);
}

function parameters(call: BiosCall): void {
  const drive = findDrive(call);
  const media = isFloppyNumber(call.get('dl')) ? 'floppy' : 'disk';
  const isKnown = drive?.media === media;
  if (isKnown) call.set({ al: 0, cx: packedLimits(drive), dh: drive.geometry.heads - 1 });
  if (isKnown && media === 'floppy') {
    call.set({ bx: floppyFormat(drive.size).driveType });
    pointAtDisketteTable(call);
  }
  finish(call, isKnown ? STATUS.ok : STATUS.invalid);
  call.set({ dl: call.state.drives.filter((it) => it.media === media).length });
}

function driveType(call: BiosCall): void {
  const drive = findDrive(call);
  if (drive?.media === 'disk') {
    const sectors = Math.min(drive.size / SECTOR_SIZE, 0xffff_ffff);
    call.succeed({ ah: DRIVE_TYPE.hardDisk, cx: sectors >>> 16, dx: sectors & 0xffff });
  } else call.succeed({ ah: drive?.media === 'floppy' ? DRIVE_TYPE.floppy : DRIVE_TYPE.none });
}

function lastStatus(call: BiosCall): void {
  const { diskStatus, floppyStatus } = readDataArea(call.memory);
  finish(call, call.state.drives.length > 0 && isFloppyNumber(call.get('dl')) ? floppyStatus : diskStatus);
}

const EDD_VERSION = 0x21;
/** The EDD subsets that we support: fixed disk access (functions 42h to 44h, 47h and 48h), and enhanced disk drive. */
const EDD_SUBSETS = 0b101;

const checkExtensions: DriveFunction = (call) => {
  if (call.get('bx') !== 0x55aa) return STATUS.invalid;
  call.succeed({ ah: EDD_VERSION, bx: 0xaa55, cx: EDD_SUBSETS });
  return undefined;
};

const extendedParameters = struct({
  size: u16(0),
  flags: u16(2),
  cylinders: u32(4),
  heads: u32(8),
  sectors: u32(12),
  total: address64(16),
  sectorSize: u16(24),
  controllerTable: u32(26),
});
const EDD_FLAGS = { dmaBoundariesHandled: 1, geometryValid: 2, removable: 4 } as const;
const NO_TABLE = 0xffff_ffff;

const getExtendedParameters: DriveFunction = (call, drive) => {
  const address = call.pointer('si', 'ds');
  const offered = extendedParameters.read(call.load(address, extendedParameters.size)).size;
  const size = [extendedParameters.size, extendedParameters.fields.controllerTable.offset].find((it) => it <= offered);
  if (!size) return STATUS.invalid;
  const sectorSize = sectorSizeOf(drive);
  const flags =
    EDD_FLAGS.dmaBoundariesHandled | (drive.media === 'cdrom' ? EDD_FLAGS.removable : EDD_FLAGS.geometryValid);
  const total = Math.floor(drive.size / sectorSize);
  const fields = { size, flags, ...drive.geometry, total, sectorSize, controllerTable: NO_TABLE };
  call.store(address, extendedParameters.encode(fields).subarray(0, size));
  return STATUS.ok;
};

const specificationPacket = struct({
  size: u8(0),
  emulation: u8(1),
  number: u8(2),
  start: u32(4),
  loadSegment: u16(12),
  sectorCount: u16(14),
  lastCylinder: u8(16),
  sectors: u8(17),
  lastHead: u8(18),
});
const ANY_DRIVE = 0x7f;

/**
 * Function 4Bh (El Torito, section 6.2), which describes the booted CD. With AL = 0 it also ends floppy or hard disk
 * emulation. The emulated drive then disappears, and the other drives of its kind move down by one number.
 */
function bootStatus(call: BiosCall): void {
  const { state } = call;
  const number = call.get('dl');
  const drive = state.drives.find((it) => it.bootEntry && (it.number === number || number === ANY_DRIVE));
  if (!drive?.bootEntry) {
    finish(call, STATUS.invalid);
    return;
  }
  const limits = drive.media === 'cdrom' ? 0 : packedLimits(drive);
  const lastHead = Math.max(drive.geometry.heads - 1, 0);
  const fields = { number: drive.number, lastCylinder: limits >> 8, sectors: limits & 0xff, lastHead };
  const packet = specificationPacket.encode({ size: specificationPacket.size, ...drive.bootEntry, ...fields });
  call.store(call.pointer('si', 'ds'), packet);
  if (call.get('al') === 0 && drive.media !== 'cdrom') {
    state.drives = state.drives
      .filter((it) => it !== drive)
      .map((it) => (it.media === drive.media ? { ...it, number: it.number - 1 } : it));
  }
  finish(call, STATUS.ok);
}

/**
 * Makes an INT 13h function that, on a real drive, would move the heads or wait for the drive. A disk image has no
 * moving parts, so the function succeeds whenever the drive exists.
 */
const alwaysReady = (name: string): BiosFunction => onDrive(name, () => STATUS.ok);

export const disk: Service = {
  functions: {
    '00h': {
      name: 'reset drive',
      // Any drive number is accepted. Boot code often resets drive 0 even if it was loaded from another drive, because
      // on a PC, resetting drive 0 resets all the controllers.
      run: (call) => finish(call, call.state.drives.length > 0 ? STATUS.ok : STATUS.invalid),
    },
    '01h': { name: 'last status', run: lastStatus },
    '02h': byCylinder('read'),
    '03h': byCylinder('write'),
    '04h': byCylinder('verify'),
    '08h': { name: 'drive parameters', run: parameters },
    '09h': alwaysReady('initialise drive'),
    '0Ch': alwaysReady('seek'),
    '0Dh': alwaysReady('reset hard disk'),
    '10h': alwaysReady('test drive ready'),
    '11h': alwaysReady('recalibrate'),
    '14h': alwaysReady('controller diagnostic'),
    '15h': { name: 'drive type', run: driveType },
    '16h': alwaysReady('detect disk change'),
    '41h': onDrive('check for extensions', checkExtensions),
    '42h': byPacket('read'),
    '43h': byPacket('write'),
    '44h': byPacket('verify'),
    '46h': onDrive('eject', () => STATUS.notRemovable),
    '47h': alwaysReady('extended seek'),
    '48h': onDrive('extended drive parameters', getExtendedParameters),
    '49h': alwaysReady('extended media change'),
    '4Bh': { name: 'CD boot status', run: bootStatus },
  },
  otherwise: (call) => finish(call, STATUS.invalid),
};
