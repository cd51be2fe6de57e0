/** The fw_cfg files that describe the machine to stock firmware: its RAM, its tables and its boot order. */
import { inBootOrder } from '../../common/boot-order.js';
import { concat, cString, littleEndian } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { FwCfg } from '../../devices/fw-cfg.js';
import type { DrivePlace } from '../../devices/storage/drive.js';
import { ACPI_FILES, type AcpiFiles, acpiFiles } from '../acpi/table-loader.js';
import type { Platform } from '../firmware.js';
import { encodeE820, type RamSplit } from '../memory-map.js';
import { buildSmbios } from '../smbios.js';

/** After finding nothing to boot, SeaBIOS waits this long and then resets the machine. The reset ends the run. */
const BOOT_FAILURE_MILLISECONDS = 1000;

/** Adds the files. `firstBootPaths` are Open Firmware device paths that come before the drives in the boot order. */
export function addMachineFiles(fwCfg: FwCfg, platform: Platform, ram: RamSplit, firstBootPaths: string[]): void {
  const { machine } = platform;
  const ranges = [
    { start: 0, size: ram.low },
    { start: HIGH_MEMORY, size: ram.high },
  ].filter(({ size }) => size > 0);
  fwCfg.addFile('etc/e820', concat(ranges.map((range) => encodeE820({ ...range, type: 'usable' }))));
  fwCfg.addFile('etc/boot-fail-wait', littleEndian(BOOT_FAILURE_MILLISECONDS, 4));
  // SeaBIOS copies its text screen to this port, as under QEMU's -nographic.
  const console = machine.devices.find(({ type, index }) => type === 'uart' && index === 0);
  if (console) fwCfg.addFile('etc/sercon-port', littleEndian(Number(console.port), 2));

  const smbios = buildSmbios(ram, 0, { uefi: false, cpus: machine.cpus, devices: machine.devices });
  fwCfg.addFile('etc/smbios/smbios-anchor', smbios.entryPoint);
  fwCfg.addFile('etc/smbios/smbios-tables', smbios.table);

  const current = currentAcpiFiles(platform);
  for (const part of ['rsdp', 'tables', 'script'] as const) fwCfg.addFile(ACPI_FILES[part], () => current()[part]);

  if (platform.drives.some(({ place }) => !place)) {
    throw new InputError(
      'only our own BIOS can read a floppy, as the machine has no floppy controller. Leave out --bios.',
    );
  }
  const drives = inBootOrder(platform.drives, machine.bootOrder);
  const paths = [...firstBootPaths, ...drives.flatMap(({ place }) => (place ? devicePath(place) : []))];
  // The final entry, HALT, tells SeaBIOS not to try any device that is not listed.
  if (paths.length > 0) fwCfg.addFile('bootorder', cString([...paths, 'HALT'].join('\n')));
}

/**
 * Stock firmware moves the power management ports and ECAM before it reads the ACPI tables, so the tables are built on
 * demand from the current addresses.
 */
function currentAcpiFiles(platform: Platform): () => AcpiFiles {
  const { machine, board, acpi, programmed } = platform;
  let last: { key: string; files: AcpiFiles } | undefined;
  return () => {
    const { powerPort = board.power.eventPort, ecam = board.pci.ecam } = programmed;
    const key = `${powerPort} ${ecam?.address} ${ecam?.size}`;
    if (last?.key !== key) {
      const moved = { ...board, power: { ...board.power, eventPort: powerPort }, pci: { ...board.pci, ecam } };
      last = { key, files: acpiFiles({ machine, board: moved, acpi }) };
    }
    return last.files;
  };
}

/** A drive's Open Firmware path, as QEMU writes it. OVMF matches the names of the nodes as well as their numbers. */
function devicePath({ bus, slot, function: number, unit }: DrivePlace): string {
  const at = `@${slot.toString(16)}${number ? `,${number}` : ''}`;
  const paths = {
    ide: `ide${at}/drive@${unit >> 1}/disk@${unit & 1}`,
    ahci: `pci8086,2922${at}/drive@${unit.toString(16)}/disk@0`,
    nvme: `pci8086,5845${at}/namespace@${unit},0`,
    scsi: `scsi${at}/channel@0/disk@${unit.toString(16)},0`,
    virtio: `scsi${at}/disk@0,0`,
  };
  return `/pci@i0cf8/${paths[bus]}`;
}
