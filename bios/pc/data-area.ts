/** The BIOS data area. The BIOS services keep their state in it, because guests read and change that state directly. */

import { byteArray, type StructValues, struct, u8, u16, u32 } from '../../common/struct.js';
import type { GuestMemory } from '../../devices/processor.js';
import { BIOS_DATA_AREA, BIOS_DATA_SIZE } from '../layout.js';

const dataArea = struct(
  {
    com1: u16(0x00),
    com2: u16(0x02),
    extendedAreaSegment: u16(0x0e),
    equipment: u16(0x10),
    conventionalKib: u16(0x13),
    shiftFlags: u8(0x17),
    heldKeys: u8(0x18),
    /** The head and the tail of the keyboard queue, as offsets from the start of the BIOS data area. */
    keyHead: u16(0x1a),
    keyTail: u16(0x1c),
    floppyStatus: u8(0x41),
    videoMode: u8(0x49),
    columns: u16(0x4a),
    pageSize: u16(0x4c),
    pageStart: u16(0x4e),
    /** The cursor's column and row on each of the eight video pages. */
    cursors: byteArray(0x50, 16),
    cursorShape: u16(0x60),
    page: u8(0x62),
    crtcPort: u16(0x63),
    timerTicks: u32(0x6c),
    passedMidnight: u8(0x70),
    diskStatus: u8(0x74),
    hardDisks: u8(0x75),
    keyQueueStart: u16(0x80),
    keyQueueEnd: u16(0x82),
    lastRow: u8(0x84),
    characterHeight: u16(0x85),
    videoControl: u8(0x87),
    videoSwitches: u8(0x88),
    keyboardMode: u8(0x96),
  },
  BIOS_DATA_SIZE,
);

export type DataArea = StructValues<typeof dataArea>;

export function readDataArea(memory: GuestMemory): DataArea {
  return dataArea.read(memory.read(BIOS_DATA_AREA, dataArea.size));
}

export function updateDataArea(memory: GuestMemory, values: Partial<DataArea>): void {
  const bytes = memory.read(BIOS_DATA_AREA, dataArea.size);
  dataArea.write(bytes, values);
  memory.write(BIOS_DATA_AREA, bytes);
}
