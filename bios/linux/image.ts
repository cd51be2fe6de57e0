/** Reads a bzImage or a zImage. */
import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { bytesOf, type Content, contentOf, partOf } from '../content.js';
import type { Entry, NamedBytes } from '../firmware.js';
import { SETUP_HIGH, ZIMAGE_KERNEL } from '../layout.js';
import { hasSetupHeader, isPe } from '../signatures.js';
import {
  BOOT_FLAG,
  type KernelInfo,
  kernelInfo,
  LOADFLAGS,
  OLD_PROTOCOL,
  PARAGRAPH,
  protocolName,
  SECTOR,
  type SetupHeader,
  setupHeader,
  XLOADFLAGS,
} from './header.js';

export interface LinuxImage {
  kind: 'bzImage' | 'zImage';
  file: NamedBytes;
  version: number;
  /** A field that does not exist in this protocol version has the value that the protocol implies. */
  header: SetupHeader;
  info?: KernelInfo;
  /** The boot sector and the real-mode code. */
  setup: Uint8Array;
  /** The protected-mode part, with anything appended to it, such as a signature. */
  kernel: Content;
  /** The supported entry points, with the default first. */
  entries: Entry[];
}

const SMALLEST_SETUP = 2 * SECTOR;
const LARGEST_STATED_SETUP = 256 * SECTOR;
export const MAX_SETUP_SIZE = 0x8000;

/**
 * Whether a file is a kernel older than protocol 2.00. Such a kernel has no "HdrS" signature, so we look for the boot
 * flag, and for sizes in the header that add up to about the size of the file.
 */
export function isOldKernel(bytes: Uint8Array, length: number = bytes.length): boolean {
  if (bytes.length < SMALLEST_SETUP) return false;
  const header = readHeader(bytes, OLD_PROTOCOL);
  const kernelSize = header.syssize * PARAGRAPH;
  const excess = length - setupSize(header) - kernelSize;
  const sizesFit = setupSize(header) <= MAX_SETUP_SIZE && kernelSize > 0 && kernelSize <= SETUP_HIGH - ZIMAGE_KERNEL;
  return header.bootFlag === BOOT_FLAG && sizesFit && excess > -PARAGRAPH && excess <= 2 * SECTOR;
}

export function readLinuxImage(file: NamedBytes): LinuxImage {
  const { name } = file;
  const content = contentOf(file);
  const bytes = bytesOf(content, 0, LARGEST_STATED_SETUP);
  const truncated = (size: number): InputError =>
    new InputError(`${name} is truncated: it has ${content.length} bytes, and its header needs ${size}.`);

  if (bytes.length < SMALLEST_SETUP) throw truncated(SMALLEST_SETUP);
  const version = hasSetupHeader(bytes) ? setupHeader.read(bytes).version : OLD_PROTOCOL;
  if (hasSetupHeader(bytes) && version >> 8 !== 2) {
    throw new InputError(`${name} has a damaged header: its protocol version is ${hex(version, 4)}, and not 2.xx.`);
  }

  const header = readHeader(bytes, version);
  const kind = header.loadflags & LOADFLAGS.LOADED_HIGH ? 'bzImage' : 'zImage';
  const kernelOffset = setupSize(header);
  const statedSize = statedKernelSize({ kind, version, header });
  // The header gives the size in 16-byte paragraphs. The last one may be incomplete, as it is in memtest86+ and iPXE.
  const tooShort = kernelOffset + Math.max(statedSize - PARAGRAPH, 0);
  if (content.length <= tooShort) throw truncated(kernelOffset + (statedSize || 1));

  const kernel = partOf(content, kernelOffset);
  const image = { kind, file, version, header, setup: bytes.subarray(0, kernelOffset), kernel } as const;
  return { ...image, info: readKernelInfo(header, kernel), entries: entriesOf(image) };
}

/**
 * The size of the protected-mode part according to the header. It is zero for a bzImage before protocol 2.04, whose
 * two-byte syssize field is too small to hold the size.
 */
export function statedKernelSize({ kind, version, header }: Pick<LinuxImage, 'kind' | 'version' | 'header'>): number {
  return kind === 'bzImage' && version < 0x204 ? 0 : header.syssize * PARAGRAPH;
}

function readHeader(bytes: Uint8Array, version: number): SetupHeader {
  const header = setupHeader.read(bytes, 0, version);
  return version < 0x204 ? { ...header, syssize: header.syssize & 0xffff } : header;
}

function setupSize({ setupSects }: SetupHeader): number {
  return (1 + (setupSects || 4)) * SECTOR;
}

function readKernelInfo({ kernelInfoOffset }: SetupHeader, kernel: Content): KernelInfo | undefined {
  if (kernelInfoOffset === 0 || kernelInfoOffset + kernelInfo.size > kernel.length) return undefined;
  const info = kernelInfo.read(bytesOf(kernel, kernelInfoOffset, kernelInfo.size));
  return info.header === 'LToP' && info.size >= kernelInfo.size ? info : undefined;
}

function entriesOf({ kind, setup, version, header }: Omit<LinuxImage, 'entries'>): Entry[] {
  // The 32-bit entry needs cmd_line_ptr, which came with 2.02. iPXE has no such entry, and leaves code32_start at 0.
  const protectedMode = kind === 'bzImage' && version >= 0x202 && header.code32Start !== 0;
  const handover = XLOADFLAGS.EFI_HANDOVER_32 | XLOADFLAGS.EFI_HANDOVER_64;
  const supported: [Entry, unknown][] = [
    ['16', true],
    ['32', protectedMode],
    ['64', protectedMode && header.xloadflags & XLOADFLAGS.KERNEL_64],
    ['efi', isPe(setup)],
    ['efi-handover', header.handoverOffset !== 0 && header.xloadflags & handover],
  ];
  return supported.filter(([, present]) => present).map(([entry]) => entry);
}

/**
 * Throws if the image's boot protocol is too old for a feature. `what` names the feature, and `since` is the version
 * that introduced it.
 */
export function requireProtocol(
  { file, version }: Pick<LinuxImage, 'file' | 'version'>,
  since: number,
  what: string,
): void {
  if (version >= since) return;
  throw new InputError(
    `${file.name} cannot take ${what}: that needs boot protocol ${protocolName(since)}, and the image's is ${protocolName(version)}.`,
  );
}
