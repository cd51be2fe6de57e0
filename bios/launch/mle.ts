/**
 * Finds a Secure Launch kernel's MLE (measured launched environment) header, and checks that the kernel can be
 * launched.
 */
import { InputError } from '../../common/input-error.js';
import { readNumber } from '../../common/little-endian.js';
import { formatSize, hex } from '../../common/numbers.js';
import {
  MAX_MLE_SIZE,
  type MleHeader,
  mleHeader,
  readMleHeader,
  TXT_CAPABILITIES,
  WAKE_METHODS,
} from '../../common/txt/mle.js';
import { LAUNCH_WAKES, type LaunchOptions } from '../../common/txt/options.js';
import { bytesOf } from '../content.js';
import { kernelInfo } from '../linux/header.js';
import type { LinuxImage } from '../linux/image.js';
import type { KernelImage } from '../load/image.js';

/**
 * How to launch one kernel. It is plain data, because the UEFI keeps it in snapshots. `headerOffset` and `entry` are
 * offsets from the start of the bzImage's protected-mode part.
 */
export interface LaunchPlan extends LaunchOptions {
  headerOffset: number;
  entry: number;
  size: number;
  /** The capability bits that the loader requests from SINIT, the authenticated code module that SENTER runs. */
  capabilities: number;
}

/** In a Secure Launch kernel, kernel_info has an extra field that gives the offset of the MLE header. */
export function findMleHeader({ info, header, kernel }: LinuxImage): { offset: number; header: MleHeader } | undefined {
  const field = header.kernelInfoOffset + kernelInfo.size;
  if (!info || info.size < kernelInfo.size + 4 || field + 4 > kernel.length) return undefined;
  const offset = readNumber(bytesOf(kernel, field, 4), 0, 4);
  const found = offset + mleHeader.size <= kernel.length && readMleHeader(bytesOf(kernel, offset, mleHeader.size));
  return found ? { offset, header: found } : undefined;
}

/** Throws an `InputError` for an image that cannot be launched. */
export function planLaunch(
  image: KernelImage | undefined,
  options: LaunchOptions,
): { image: LinuxImage; launch: LaunchPlan } {
  const name = image?.file.name ?? 'what is to boot';
  const found = image?.kind === 'bzImage' ? findMleHeader(image) : undefined;
  if (!found || image?.kind !== 'bzImage') {
    const advice =
      image?.kind === 'bzImage'
        ? 'Build the kernel with CONFIG_SECURE_LAUNCH.'
        : 'It takes a bzImage. For a loader that runs SENTER itself, use --txt.';
    throw new InputError(`${name} has no Linux MLE header, which --secure-launch needs. ${advice}`);
  }

  const { offset, header } = found;
  const refuse = (cause: string): InputError => new InputError(`${name} cannot be launched: its MLE header ${cause}.`);
  if (header.start !== 0 || header.firstPage !== 0) throw refuse('does not start the MLE at offset 0');
  if (header.end > image.kernel.length) throw refuse(`ends the MLE at ${hex(header.end)}, past the end of the file`);
  if (header.end > MAX_MLE_SIZE) throw refuse(`gives a size above the limit of ${formatSize(MAX_MLE_SIZE)}`);
  if (offset + mleHeader.size > header.end || header.entry >= header.end) {
    throw refuse('leaves itself or the entry point outside the MLE');
  }
  const wakes = options.wake ? [options.wake] : LAUNCH_WAKES;
  const wake = wakes.find((method) => header.capabilities & WAKE_METHODS[method]);
  if (!wake) throw refuse(`does not offer to wake the other CPUs by ${wakes.join(' or ')}`);

  const { PAGE_TABLE_IN_ECX, NO_LEGACY_PCR_USE, DETAILS_AND_AUTHORITIES, TCG_EVENT_LOG } = TXT_CAPABILITIES;
  const always = PAGE_TABLE_IN_ECX | NO_LEGACY_PCR_USE | DETAILS_AND_AUTHORITIES | TCG_EVENT_LOG;
  const capabilities = always | WAKE_METHODS[wake];
  return { image, launch: { ...options, headerOffset: offset, entry: header.entry, size: header.end, capabilities } };
}
