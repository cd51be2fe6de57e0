/** `--bios` on the `pc` and `q35` boards: firmware that was built for QEMU, such as SeaBIOS, OVMF or U-Boot. */
import { hasMagic } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { readNumber } from '../../common/little-endian.js';
import { formatSize, KIB, MIB, PAGE } from '../../common/numbers.js';
import { HIGH_MEMORY, LARGEST_ROM } from '../../common/physical-map.js';
import type { StockFirmware } from '../../devices/board.js';
import type { BootRequest, Firmware, FirmwarePlan, FirmwareState, NamedBytes, Platform } from '../firmware.js';
import { type RamSplit, splitRam } from '../memory-map.js';
import { KernelBoot, type KernelRequest, kernelRequest, OPTION_ROM_PATH } from './kernel.js';
import { addMachineFiles } from './machine-files.js';

/** The limit on the size of the ROM and the flash together. As in QEMU, they lie in the top 8 MiB below 4 GiB. */
const LARGEST_FIRMWARE = 8 * MIB;
const SMALLEST_FIRMWARE = 64 * KIB;
/** The limit on a VGA BIOS, which has to fit in the option ROM area at C0000h. */
const LARGEST_VGA_ROM = 128 * KIB;

/** The state that a snapshot saves. The content of the ROM and the flash is saved with the guest's memory instead. */
interface StockInput {
  name: string;
  chips: StockFirmware;
  kernel?: KernelRequest;
}

export function planStock(rom: NamedBytes, request: BootRequest): FirmwarePlan {
  const { kernel, romVariables, vgaRom } = request;
  checkImages(rom, romVariables, vgaRom);
  const unloaded = kernel ? undefined : (request.initrds[0] ?? request.dtb ?? request.setupData?.[0]?.file);
  if (unloaded) throw new InputError(`no kernel was given, so nothing would load ${unloaded.name}.`);
  if (request.launch) throw new InputError(`a secure launch needs our own firmware, and ${rom.name} replaces it.`);
  const chips = { romSize: rom.bytes.length, variablesSize: romVariables?.bytes.length ?? 0, vgaRom: vgaRom?.bytes };
  const input = { name: rom.name, chips, kernel: kernel && kernelRequest(request, kernel) };
  const images = [...(romVariables ? [romVariables.bytes] : []), rom.bytes];
  return stockPlan(splitRam(request.memory, request.ramRule), input, images);
}

export function resumeStock({ ram, data }: FirmwareState): FirmwarePlan {
  return stockPlan(ram, data as StockInput, []);
}

/** `images` are the contents of the variable flash and the ROM. They are laid out back to back, ending at 4 GiB. */
function stockPlan(ram: RamSplit, input: StockInput, images: Uint8Array[]): FirmwarePlan {
  const { name, chips } = input;
  // Only a legacy BIOS runs option ROMs. We assume that the firmware is a legacy BIOS if its size is at most
  // `LARGEST_ROM`, as OVMF and U-Boot are larger.
  const kernel = input.kernel && new KernelBoot(input.kernel, ram, name, chips.romSize <= LARGEST_ROM);
  const create = (platform: Platform): Firmware => {
    const { fwCfg } = platform;
    if (fwCfg) addMachineFiles(fwCfg, platform, ram, kernel?.usesOptionRom ? [OPTION_ROM_PATH] : []);
    if (fwCfg) kernel?.publish(fwCfg);
    else if (kernel) throw new InputError(`${name} gets its kernel through fw_cfg, which the machine lacks.`);
    // The images are written only at the first power-on, so that UEFI variables survive a reboot.
    const unwritten = [...images];
    return {
      powerOn() {
        for (let end = HIGH_MEMORY, image = unwritten.pop(); image; image = unwritten.pop()) {
          end -= image.length;
          platform.memory.write(end, image);
        }
        platform.stage('ROM');
      },
      trap: () => kernel?.trap(platform),
      save: () => ({ kind: 'stock', ram, romSize: 0, data: input }),
      load() {},
    };
  };
  return { ram, romSize: 0, stockFirmware: chips, create };
}

function checkImages(rom: NamedBytes, variables?: NamedBytes, vgaRom?: NamedBytes): void {
  const { name, bytes } = rom;
  if (isVariableStore(bytes) && firstVolumeSize(bytes) >= bytes.length) {
    throw new InputError(`${name} holds UEFI variables and no code. Give it as --bios-vars, with its code as --bios.`);
  }
  if (bytes.length < SMALLEST_FIRMWARE && hasMagic(bytes, 0, '\x55\xaa')) {
    throw new InputError(`${name} is an option ROM, not firmware. A VGA BIOS goes in --vga-bios, beside --bios.`);
  }
  const total = bytes.length + (variables?.bytes.length ?? 0);
  if (bytes.length < SMALLEST_FIRMWARE || total > LARGEST_FIRMWARE || bytes.length % PAGE !== 0) {
    throw new InputError(
      `${name} has ${bytes.length} bytes, and firmware has whole pages of 4 KiB: from 64 KiB to ` +
        `${formatSize(LARGEST_FIRMWARE)} with its variables, and with the reset vector in its last 16 bytes.`,
    );
  }
  if (variables && (variables.bytes.length === 0 || variables.bytes.length % PAGE !== 0)) {
    throw new InputError(
      `${variables.name} has ${variables.bytes.length} bytes, and flash has whole sectors of 4 KiB.`,
    );
  }
  if (variables && isVariableStore(bytes)) {
    throw new InputError(`${name} has variables of its own, so it would not use ${variables.name}. Try OVMF_CODE.fd.`);
  }
  // OVMF's variables and code together are a whole number of MiB. If its variables are missing, OVMF hangs silently.
  if (isFirmwareVolume(bytes) && total % MIB !== 0) {
    const advice = variables ? `${variables.name} is of another build` : 'its variables are missing';
    throw new InputError(`${name} is UEFI code, and ${advice}. Give the file that belongs to it as --bios-vars.`);
  }
  if (vgaRom && (!hasMagic(vgaRom.bytes, 0, '\x55\xaa') || vgaRom.bytes.length > LARGEST_VGA_ROM)) {
    throw new InputError(`${vgaRom.name} is not a VGA BIOS, which starts with 0x55 0xAA and has at most 128 KiB.`);
  }
}

/** A firmware volume's header has its file system's GUID at 0x10, its size at 0x20 and a signature at 0x28. */
function isFirmwareVolume(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0x28, '_FVH');
}

function firstVolumeSize(bytes: Uint8Array): number {
  return readNumber(bytes, 0x20, 8);
}

/** Recognises a UEFI variable store by the first 32 bits of its GUID, EFI_SYSTEM_NV_DATA_FV_GUID. */
function isVariableStore(bytes: Uint8Array): boolean {
  return isFirmwareVolume(bytes) && readNumber(bytes, 0x10, 4) === 0xfff1_2b8d;
}
