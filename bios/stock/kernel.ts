/**
 * Passes a kernel to stock firmware, in the same two ways as QEMU's `-kernel`. OVMF and U-Boot read the kernel from
 * fw_cfg's numbered items. SeaBIOS boots our option ROM, which traps to the same loader that our own BIOS uses.
 */
import { checksum, concat, cString, hasMagic, littleEndian, utf8 } from '../../common/bytes.js';
import { FW_CFG_KEYS } from '../../common/fw-cfg-keys.js';
import { InputError } from '../../common/input-error.js';
import { MIB } from '../../common/numbers.js';
import type { FwCfg } from '../../devices/fw-cfg.js';
import { chooseFirmware } from '../choice.js';
import { bytesOf } from '../content.js';
import type { BootRequest, NamedBytes, Platform } from '../firmware.js';
import { initrdParts } from '../initrd.js';
import { BIOS_ROM, BIOS_ROM_SIZE, FIRMWARE_PORT } from '../layout.js';
import { allInitrds } from '../linux/command-line.js';
import { SECTOR } from '../linux/header.js';
import { enter } from '../load/enter.js';
import { Loader } from '../load/index.js';
import { type LoadPlan, RSDP_SIZE, writeRegions } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { hasSetupHeader } from '../signatures.js';

/**
 * The kernel's part of a `BootRequest`, as plain data that a snapshot can hold. `files` has one file for each `initrd=`
 * on the command line.
 */
export type KernelRequest = Pick<
  BootRequest,
  'initrds' | 'commandLine' | 'entry' | 'loadAddress' | 'setupData' | 'dtb' | 'hooks'
> & { kernel: NamedBytes; files: Record<string, NamedBytes> };

const OPTION_ROM = 'genroms/kernel.bin';
export const OPTION_ROM_PATH = `/rom@${OPTION_ROM}`;
/**
 * The loader must not use this many bytes at the top of the RAM below 4 GiB, because SeaBIOS keeps its tables and its
 * drivers' queues there.
 */
const FIRMWARE_RAM = 2 * MIB;
const SETUP_SECTORS = 0x1f1;

/** The offsets in our option ROM of the Plug and Play header, the boot code and the product name. */
const [PNP_HEADER, BOOT_ENTRY, PRODUCT_NAME] = [0x20, 0x40, 0x50];
/**
 * An OUT to `FIRMWARE_PORT`, on which the host loads and enters the kernel. If the host does not, the INT 18h after the
 * OUT goes on to the next boot device.
 */
const BOOT_CODE = [0xe6, FIRMWARE_PORT, 0xcd, 0x18];
const RETF = 0xcb;

export function kernelRequest(request: BootRequest, kernel: NamedBytes): KernelRequest {
  const { commandLine, entry, loadAddress, hooks } = request;
  const whole = ({ name, bytes, line }: NamedBytes): NamedBytes => ({ name, bytes, ...(line && { line }) });
  const files: KernelRequest['files'] = {};
  const { readFile } = request;
  allInitrds({ ...request, readFile: readFile && ((path) => (files[path] = whole(readFile(path)))) });
  return {
    kernel: whole(kernel),
    initrds: request.initrds.map(whole),
    setupData: request.setupData?.map(({ type, file }) => ({ type, file: whole(file) })),
    dtb: request.dtb && whole(request.dtb),
    ...{ commandLine, entry, loadAddress, hooks, files },
  };
}

export class KernelBoot {
  readonly #request: BootRequest & KernelRequest;
  readonly #plan: LoadPlan | undefined;

  /**
   * `firmware` is the ROM's name, for messages. Throws an `InputError` for a request that this firmware cannot load.
   */
  constructor(request: KernelRequest, ram: RamSplit, firmware: string, runsOptionRoms: boolean) {
    const memory = ram.low + ram.high - FIRMWARE_RAM;
    const ramRule = { from: 0, low: ram.low - FIRMWARE_RAM };
    this.#request = { ...request, memory, ramRule, readFile: (path) => request.files[path] };
    const { name, bytes } = request.kernel;
    if (runsOptionRoms) {
      const choice = chooseFirmware(this.#request);
      if (choice.firmware !== 'pc' || !choice.image) {
        throw new InputError(`${name} would boot by UEFI, and ${firmware} is a BIOS.`);
      }
      this.#plan = new Loader(choice.image, this.#request).plan(memory);
      return;
    }
    if (!hasSetupHeader(bytes) && !hasMagic(bytes, 0, 'MZ')) {
      throw new InputError(`${firmware} can load only a bzImage or an EFI program, and ${name} is neither.`);
    }
    const { entry, loadAddress, setupData, dtb, hooks } = request;
    const given = {
      [`--entry ${entry}`]: entry && entry !== 'efi',
      '--load-address': loadAddress !== undefined,
      '--setup-data': setupData?.length,
      '--dtb': dtb,
      'a boot hook': hooks?.realmodeSwtch ?? hooks?.code32Start,
    };
    const option = Object.keys(given).find((key) => given[key]);
    if (option) throw new InputError(`${option} does not apply, as ${firmware} loads the kernel itself.`);
  }

  get usesOptionRom(): boolean {
    return this.#plan !== undefined;
  }

  publish(fwCfg: FwCfg): void {
    if (this.#plan) fwCfg.addFile(OPTION_ROM, optionRom());
    const { bytes } = this.#request.kernel;
    const setupSize = hasSetupHeader(bytes) ? ((bytes[SETUP_SECTORS] || 4) + 1) * SECTOR : 0;
    const initrd = concat(initrdParts(allInitrds(this.#request)).map((part) => bytesOf(part)));
    const set = (sizeKey: number, dataKey: number, data: Uint8Array): void => {
      fwCfg.setItem(sizeKey, littleEndian(data.length, 4));
      fwCfg.setItem(dataKey, data);
    };
    set(FW_CFG_KEYS.setupSize, FW_CFG_KEYS.setupData, bytes.subarray(0, setupSize));
    set(FW_CFG_KEYS.kernelSize, FW_CFG_KEYS.kernelData, bytes.subarray(setupSize));
    set(FW_CFG_KEYS.initrdSize, FW_CFG_KEYS.initrdData, initrd);
    set(FW_CFG_KEYS.commandLineSize, FW_CFG_KEYS.commandLineData, cString(this.#request.commandLine));
  }

  /** Loads and enters the kernel, if the write to the firmware's port came from our option ROM. */
  trap(platform: Platform): void {
    const { cpu, memory } = platform;
    const plan = this.#plan;
    if (!plan || cpu.mode !== 'real' || cpu.get('rip') !== BigInt(BOOT_ENTRY + 2)) return;
    if (!hasMagic(memory.read(Number(cpu.segment('cs').base) + PRODUCT_NAME, 8), 0, 'zeropage')) return;
    writeRegions(memory, plan.regions);
    if (plan.information) memory.write(plan.information.address, plan.information.build({ rsdp: findRsdp(platform) }));
    platform.stage(plan.stage);
    enter(cpu, plan.entry);
  }
}

/** An option ROM with a bootstrap entry vector (BIOS Boot Specification 1.01, appendix A). */
function optionRom(): Uint8Array {
  const rom = new Uint8Array(SECTOR);
  rom.set([0x55, 0xaa, 1, RETF]);
  rom[0x1a] = PNP_HEADER;
  const header = rom.subarray(PNP_HEADER, BOOT_ENTRY);
  header.set([...utf8('$PnP'), 1, header.length / 16]);
  header[0x10] = PRODUCT_NAME;
  header[0x1a] = BOOT_ENTRY;
  header[0x09] = checksum(header);
  rom.set(BOOT_CODE, BOOT_ENTRY);
  rom.set(utf8('zeropage kernel loader'), PRODUCT_NAME);
  rom[SECTOR - 1] = checksum(rom);
  return rom;
}

function findRsdp({ memory }: Platform): Uint8Array {
  const segment = memory.read(BIOS_ROM, BIOS_ROM_SIZE);
  for (let at = 0; at < segment.length; at += 16) {
    if (hasMagic(segment, at, 'RSD PTR ')) return segment.slice(at, at + RSDP_SIZE);
  }
  return new Uint8Array(RSDP_SIZE);
}
