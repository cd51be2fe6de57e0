/**
 * Secure Launch from the PC BIOS. The loader fills in boot_params as for the kernel's 32-bit entry, but does not jump
 * to the kernel. It jumps to code that runs GETSEC[SENTER].
 */
import { InputError } from '../../common/input-error.js';
import { hex, PAGE } from '../../common/numbers.js';
import type { LaunchOptions } from '../../common/txt/options.js';
import { bytesOf } from '../content.js';
import type { BootRequest } from '../firmware.js';
import { ACPI_RSDP, BOOT_PARAMS } from '../layout.js';
import type { BiosImage } from '../load/image.js';
import { Loader } from '../load/index.js';
import { endOf } from '../load/placement.js';
import type { LoadPlan } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';
import { measuredParts } from './boot-params.js';
import { MLE_PAGE_TABLE, WAKE_BLOCK } from './layout.js';
import { planLaunch } from './mle.js';
import { launchAddresses, launchRegions } from './prepare.js';

export function planPcLaunch(
  given: BiosImage | undefined,
  request: BootRequest,
  options: LaunchOptions,
  ram: RamSplit,
): LoadPlan {
  const { launch, image } = planLaunch(given, options);
  if (request.entry && request.entry !== '32') {
    throw new InputError(`--secure-launch goes by --entry 32 or efi, and not by --entry ${request.entry}.`);
  }
  if (request.hooks?.code32Start) throw new InputError('--secure-launch enters the kernel itself, and takes no hook.');
  const { regions, entry } = new Loader(image, { ...request, entry: '32' }).plan(request.memory);
  const mleBase = entry.bits === 16 ? 0 : entry.address;
  if (mleBase % PAGE !== 0)
    throw new InputError(`a launch needs the kernel on a page boundary, not at ${hex(mleBase)}.`);
  const inTheWay = regions.find((region) => region.start < endOf(MLE_PAGE_TABLE) && endOf(region) > WAKE_BLOCK.start);
  if (inTheWay) throw new InputError(`the ${inTheWay.name} is too long for --secure-launch.`);

  const regionAt = (address: number) => regions.find(({ start }) => start === address);
  const page = bytesOf(regionAt(BOOT_PARAMS)?.content?.[0] ?? new Uint8Array(PAGE));
  const measured = measuredParts(BOOT_PARAMS, page, (line) => (regionAt(line)?.size ?? 1) - 1);
  const added = launchRegions(launch, { ram, mleBase, rsdp: ACPI_RSDP, handler: 0 }, measured);
  return {
    regions: [...regions, { name: 'wake block', ...WAKE_BLOCK }, ...added].sort((a, b) => a.start - b.start),
    entry: { bits: 32, address: launchAddresses(ram).code },
    stage: 'Secure Launch',
  };
}
