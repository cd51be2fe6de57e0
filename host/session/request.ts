import { type BootRequest, MAX_FILE_SIZE, MAX_KERNEL_SIZE, type NamedBytes } from '../../bios/firmware.js';
import type { EspEntry } from '../../bios/uefi/options.js';
import { BOARDS, type BoardName } from '../../devices/boards/index.js';
import type { FileSource } from '../options/options.js';
import { launchRequest } from '../options/rows/measured.js';
import type { Settings } from '../options/settings.js';

/** Reads a whole file, or throws an `InputError`. */
export type FileReader = (path: string, limit: number) => NamedBytes;

/**
 * Reads a file that is given as a path or as bytes. In the second case, `role` serves as the file's name in messages.
 */
export function loadFile(source: FileSource, role: string, read: FileReader, limit = MAX_FILE_SIZE): NamedBytes {
  return typeof source === 'string' ? read(source, limit) : { name: role, bytes: source };
}

/** Builds the firmware's request from the settings, and reads the files that they name. */
export function bootRequest(settings: Settings, read: FileReader, esp?: EspEntry[]): BootRequest {
  const { memory, commandLine, entry, loadAddress, hooks, efiBits, kernel, dtb, bios } = settings;
  const { biosVars, vgaBios, description } = settings;
  const { layout } = BOARDS[description.board as BoardName];
  return {
    memory,
    ramRule: layout.ram,
    hasChipset: layout.pci.pirq !== undefined,
    commandLine,
    entry,
    loadAddress,
    hooks,
    kernel: kernel ? loadFile(kernel, 'the kernel', read, MAX_KERNEL_SIZE) : undefined,
    initrds: settings.initrd.map((source) => loadFile(source, 'the initrd', read)),
    setupData: settings.setupData.map(({ type, file }) => ({ type, file: loadFile(file, 'the setup data', read) })),
    dtb: dtb ? loadFile(dtb, 'the device tree', read) : undefined,
    fromDrives: settings.bootOrder.length > 0,
    rom: bios ? loadFile(bios, 'the ROM', read) : undefined,
    romVariables: biosVars ? loadFile(biosVars, 'the UEFI variables', read) : undefined,
    vgaRom: vgaBios ? loadFile(vgaBios, 'the VGA BIOS', read) : undefined,
    efi: {
      bits: efiBits && (efiBits === '32' ? 32 : 64),
      quirks: settings.efiQuirk,
      esp,
      defaultCommandLine: settings.append === undefined && settings.cmdline === undefined,
    },
    ...launchRequest(settings),
    readFile: (path) => read(path, MAX_FILE_SIZE),
  };
}
