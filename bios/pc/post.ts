/** What the BIOS does at power-on: it writes its ROM, tables and data, and starts the devices that it uses. */

import { KIB } from '../../common/numbers.js';
import { buildAcpi } from '../acpi/index.js';
import { CASCADE_IRQ, KEYBOARD_IRQ, startPics } from '../chipset.js';
import { hasFullFirmware } from '../choice.js';
import type { Platform } from '../firmware.js';
import {
  ACPI_RSDP,
  BIOS_DATA_AREA,
  BIOS_DATA_SIZE,
  BIOS_ROM,
  CONVENTIONAL_END,
  EXTENDED_BIOS_DATA_AREA,
  INTERRUPT_VECTORS,
  MP_TABLE,
  SMBIOS_ENTRY_POINT,
  SMBIOS_TABLE,
} from '../layout.js';
import { acpiTablesAddress, facsAddress, type RamSplit, txtRegionAddress } from '../memory-map.js';
import { buildMpTable } from '../mp-table.js';
import { programMtrrs } from '../mtrr.js';
import { buildSmbios } from '../smbios.js';
import { updateDataArea } from './data-area.js';
import { KEY_QUEUE } from './key-queue.js';
import { MODE } from './keyboard-interrupt.js';
import { writeRomExtras } from './rom-extras.js';
import { interruptVectorTable, MASTER_VECTORS, romImage, SLAVE_VECTORS } from './rom-image.js';
import { startTimer } from './services/clock.js';
import { BOOT_VECTORS } from './services/index.js';
import { setVgaMode, TEXT_MODE } from './vga-modes.js';

/**
 * The equipment word that INT 11h returns: an x87, a PS/2 mouse port, an 80-column colour display and two serial ports.
 */
const EQUIPMENT = (1 << 1) | (1 << 2) | (2 << 4) | (2 << 9);

export function powerOnSelfTest(platform: Platform, ram: RamSplit): void {
  platform.memory.write(BIOS_ROM, romImage(BOOT_VECTORS));
  writeTables(platform, ram);
  programMtrrs(platform);
  platform.tpm?.startUp();
  platform.txt?.configure(txtRegionAddress(ram));
  writeDataAreas(platform);
  setVgaMode(platform, TEXT_MODE, true);
  const isFull = hasFullFirmware(platform.machine);
  if (isFull) {
    writeRomExtras(platform.memory);
    updateDataArea(platform.memory, { keyboardMode: MODE.enhanced });
  }
  const irqs = isFull ? [KEYBOARD_IRQ, CASCADE_IRQ] : [CASCADE_IRQ];
  startPics(platform, { master: MASTER_VECTORS, slave: SLAVE_VECTORS, irqs });
  startTimer(platform);
}

function writeTables(platform: Platform, ram: RamSplit): void {
  const { memory } = platform;
  const acpi = buildAcpi(platform, acpiTablesAddress(ram), facsAddress(ram));
  memory.write(ACPI_RSDP, acpi.rsdp);
  memory.write(acpiTablesAddress(ram), acpi.tables);
  memory.write(facsAddress(ram), acpi.facs);
  const smbios = buildSmbios(ram, SMBIOS_TABLE, { ...platform.machine, uefi: false });
  memory.write(SMBIOS_ENTRY_POINT, smbios.entryPoint);
  memory.write(SMBIOS_TABLE, smbios.table);
  // SeaBIOS writes an MP table even for a single CPU, and kernels such as xv6 do not start without it.
  const hasMpTable = platform.machine.cpus > 1 || hasFullFirmware(platform.machine);
  if (hasMpTable) memory.write(MP_TABLE, buildMpTable(platform, MP_TABLE));
}

function writeDataAreas({ memory, machine }: Platform): void {
  const uartPort = (index: number): number =>
    Number(machine.devices.find((device) => device.type === 'uart' && device.index === index)?.port ?? 0);
  const extendedSize = CONVENTIONAL_END - EXTENDED_BIOS_DATA_AREA;
  memory.write(INTERRUPT_VECTORS, interruptVectorTable());
  memory.fill(BIOS_DATA_AREA, BIOS_DATA_SIZE, 0);
  memory.fill(EXTENDED_BIOS_DATA_AREA, extendedSize, 0);
  memory.write(EXTENDED_BIOS_DATA_AREA, Uint8Array.of(extendedSize / KIB));
  updateDataArea(memory, {
    com1: uartPort(0),
    com2: uartPort(1),
    extendedAreaSegment: EXTENDED_BIOS_DATA_AREA >> 4,
    equipment: EQUIPMENT,
    conventionalKib: EXTENDED_BIOS_DATA_AREA / KIB,
    keyHead: KEY_QUEUE.start,
    keyTail: KEY_QUEUE.start,
    keyQueueStart: KEY_QUEUE.start,
    keyQueueEnd: KEY_QUEUE.end,
  });
}
