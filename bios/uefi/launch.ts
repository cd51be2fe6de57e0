/**
 * Secure Launch under the UEFI. The kernel's EFI stub finds the Secure Launch Resource Table (SLRT) among the
 * configuration tables, and calls the handler that the SLRT points to. The handler then launches the kernel. Intel
 * TXT's term for the launched kernel is the MLE (measured launched environment). See docs/secure-launch.md.
 */
import { InputError } from '../../common/input-error.js';
import { alignUp, hex, MIB, PAGE } from '../../common/numbers.js';
import { TXT_REGION } from '../../common/txt/region.js';
import type { BootRequest } from '../firmware.js';
import { CR0, loadFlatSegments } from '../flat-mode.js';
import { efiInfo, measuredParts } from '../launch/boot-params.js';
import { MLE_PAGE_TABLE, WAKE_BLOCK } from '../launch/layout.js';
import type { LaunchPlan } from '../launch/mle.js';
import { policyItems } from '../launch/policy.js';
import { launchAddresses, launchRegions, osMleData } from '../launch/prepare.js';
import { findEntry, LAYOUTS, TAGS } from '../launch/slrt.js';
import { setupHeader } from '../linux/header.js';
import type { LinuxImage } from '../linux/image.js';
import { writeRegions } from '../load/plan.js';
import { type RamSplit, splitRam, tooLittleMemory } from '../memory-map.js';
import type { Efi } from './efi.js';
import { GUIDS } from './guid.js';
import type { PeImage } from './image/pe.js';
import { MemoryType, pagesFor } from './memory/pages.js';
import { Refusal } from './status.js';
import { setConfigurationTable } from './tables.js';

export const LAUNCH_HANDLER = '(launch handler)';

/** The lowest address at which a kernel unpacks itself. */
const LOWEST_BASE = 16 * MIB;
const MAX_COMMAND_LINE = 0x10000;
/** The memory to allow for the firmware's own tables, pool and logs. */
const FIRMWARE_MEMORY = 4 * MIB;

export interface EfiLaunch extends LaunchPlan {
  /** The image's load address. It puts the MLE where the kernel can unpack itself without moving first. */
  imageBase: number;
  mleBase: number;
  /** The end of the memory that the launched kernel unpacks into. */
  end: number;
  /**
   * Setup header fields that the launched decompressor needs. In version 8 (v8) of Linux's Secure Launch patches, the
   * EFI stub leaves them out of the boot_params that it builds, so we add them.
   */
  header: { initSize: number; kernelAlignment: number; loadflags: number; xloadflags: number; version: number };
}

/** Chooses the launch's addresses. Throws an `InputError` for a kernel that cannot be launched. */
export function planEfiLaunch(
  { image, launch }: { image: LinuxImage; launch: LaunchPlan },
  pe: PeImage,
  request: BootRequest,
): EfiLaunch {
  if ((request.efi?.bits ?? pe.bits) !== 64) throw new InputError('--secure-launch needs a 64-bit kernel and UEFI.');
  if (request.efi?.quirks?.includes('load-high')) {
    throw new InputError('--secure-launch does not go with the quirk load-high: an MLE has to lie below 4 GiB.');
  }
  const { initSize, kernelAlignment, loadflags, xloadflags, version, prefAddress } = image.header;
  const offset = request.entry === 'efi-handover' ? 0 : image.setup.length;
  if (offset % PAGE !== 0 || !pe.relocatable) {
    const cause = pe.relocatable ? 'its protected-mode part does not start on a page boundary' : 'it cannot be moved';
    throw new InputError(
      `${pe.name} cannot be launched by --entry ${request.entry ?? 'efi'}: ${cause}. Try --entry 32.`,
    );
  }

  const mleBase = alignUp(Math.max(prefAddress, LOWEST_BASE), Math.max(kernelAlignment, PAGE));
  const imageBase = mleBase - offset;
  const end = alignUp(Math.max(mleBase + initSize, imageBase + pe.size), PAGE);
  // Before the launch, the EFI stub unpacks the kernel once at another address, so `initSize` is needed a second time.
  const needed = alignUp(end + initSize + FIRMWARE_MEMORY, MIB);
  const { memory, initrds } = request;
  if (needed > splitRam(memory, request.ramRule).low) {
    throw tooLittleMemory(pe.name, { withInitrd: initrds.length > 0, needed, roomy: 2 * needed, memory });
  }
  return { ...launch, imageBase, mleBase, end, header: { initSize, kernelAlignment, loadflags, xloadflags, version } };
}

/** Reserves the ordinary RAM that the launch needs, and publishes the SLRT. Returns the image's load address. */
export function prepareLaunch(efi: Efi, launch: EfiLaunch, pe: PeImage): number {
  const imageEnd = launch.imageBase + pagesFor(pe.size) * PAGE;
  for (const { start, size } of [WAKE_BLOCK, MLE_PAGE_TABLE, { start: imageEnd, size: launch.end - imageEnd }]) {
    if (size > 0)
      efi.pages.allocateAt({ pages: pagesFor(size), type: MemoryType.LoaderData, owner: 'firmware' }, start);
  }
  const ram = ramOf(efi);
  const rsdp = efi.state.tables.entries.find(({ guid }) => guid === GUIDS.Acpi20Table)?.address ?? 0;
  const site = { ram, mleBase: launch.mleBase, rsdp, handler: efi.stub(LAUNCH_HANDLER) };
  writeRegions(efi.platform.memory, launchRegions(launch, site, { bootParams: 0 }));
  const { slrt } = launchAddresses(ram);
  setConfigurationTable(efi, GUIDS.SecureLaunchTable, slrt);
  efi.platform.trace.launch?.(`loader: the SLRT is at ${hex(slrt)}, in the layout of ${launch.layout}`);
  return launch.imageBase;
}

/**
 * The SLRT's handler, which the EFI stub calls. The EFI stub supplies only the address of boot_params, so we fill in
 * the rest of the measurement policy (the SLRT's list of what the kernel must hash), and then jump to the code that
 * runs SENTER.
 */
export function handleLaunch(efi: Efi): void {
  const { launch } = efi.input;
  const { cpu, memory } = efi.platform;
  if (!launch) return;
  if (efi.state.phase === 'boot') throw new Refusal('ABORTED', "the SLRT's handler was called before ExitBootServices");
  const at = launchAddresses(ramOf(efi));
  const layout = LAYOUTS[launch.layout];
  const table = memory.read(at.slrt, TXT_REGION.slrt.size);
  const policy = findEntry(launch.layout, table, TAGS.policy);
  const intel = findEntry(launch.layout, table, TAGS.intel);
  if (policy === undefined || intel === undefined) throw new Refusal('ABORTED', 'the kernel has damaged the SLRT');

  const address = findBootParams(efi, launch, at.slrt + intel, at.osMle);
  if (address === 0 || !memory.contains(address, PAGE)) {
    throw new Refusal('ABORTED', "the kernel has called the SLRT's handler, and not told it where boot_params is");
  }
  const lengthOf = (line: number): number =>
    memory.contains(line, 1) ? Math.max(memory.read(line, MAX_COMMAND_LINE).indexOf(0), 0) : 0;
  const measured = measuredParts(address, memory.read(address, PAGE), lengthOf);
  // The EFI stub of v8 adds its own SLRT entry for the memory map, so in that case the policy leaves the map out.
  if (findEntry(launch.layout, table, TAGS.uefiConfig) !== undefined) measured.memoryMap = undefined;
  for (const [index, item] of policyItems(at.slrt, at.osMle, measured).entries()) {
    memory.write(at.slrt + policy + layout.policy.size + index * layout.item.size, layout.item.encode(item));
  }
  efi.platform.trace.launch?.(`loader: the stub has called the handler, with boot_params at ${hex(address)}`);

  efi.platform.stage('Secure Launch');
  cpu.set('rflags', 2n);
  cpu.set('cr0', cpu.get('cr0') & ~CR0.pg);
  cpu.set('efer', 0n);
  loadFlatSegments(cpu, 32, { code: cpu.segment('cs').selector, data: cpu.segment('ss').selector });
  cpu.set('rip', BigInt(at.code));
}

/**
 * The RAM's layout, marked as having `TXT_REGION` at the top of the RAM below 4 GiB, as under the PC BIOS. Under the
 * UEFI, the region ends up in that same place because pages are allocated from the top down, and the region is
 * allocated first.
 */
function ramOf({ input }: Efi): RamSplit {
  return { ...input.ram, txt: true };
}

function findBootParams(efi: Efi, launch: EfiLaunch, intelInfo: number, osMle: number): number {
  const { memory } = efi.platform;
  const { intel } = LAYOUTS.v12;
  if (launch.layout === 'v12') return intel.read(memory.read(intelInfo, intel.size)).bootParams;
  const fields = memory.read(osMle, osMleData.size);
  if (launch.layout === 'v9') return osMleData.read(fields).bootParams;

  // The EFI stub of v8 does not pass the address, as it expects the loader to have built boot_params. We search for the
  // page by the "EL64" signature that the EFI stub has written to it.
  const address = findSignedPage(efi);
  if (address === 0) return 0;
  const page = memory.read(address, PAGE);
  const { loadflags } = setupHeader.read(page);
  setupHeader.write(page, { ...launch.header, loadflags: loadflags | launch.header.loadflags });
  memory.write(address, page);
  osMleData.write(fields, { bootParams: address });
  memory.write(osMle, fields);
  return address;
}

function findSignedPage({ state, platform: { memory } }: Efi): number {
  for (const { start, end, type } of state.pages.ranges) {
    if (type !== MemoryType.LoaderData && type !== MemoryType.LoaderCode) continue;
    for (let page = start; page < end; page += PAGE) {
      const { loader, memoryMap } = efiInfo.read(memory.read(page, efiInfo.size));
      if (loader === 'EL64' && memoryMap !== 0) return page;
    }
  }
  return 0;
}
