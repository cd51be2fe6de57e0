/** Reads the headers of each kind of image, and collects the facts that `zeropage inspect` shows. */

import { bytesOf } from '../../../bios/content.js';
import type { NamedBytes } from '../../../bios/firmware.js';
import { findMleHeader } from '../../../bios/launch/mle.js';
import {
  kernelInfo,
  LOADFLAGS,
  PARAGRAPH,
  protocolName,
  SECTOR,
  setupHeader,
  XLOADFLAGS,
} from '../../../bios/linux/header.js';
import { type LinuxImage, statedKernelSize } from '../../../bios/linux/image.js';
import type { EfiProgram, KernelImage } from '../../../bios/load/image.js';
import { addressFields, MULTIBOOT_FLAGS, type MultibootImage, multibootHeader } from '../../../bios/multiboot/image.js';
import { type Multiboot2Image, multiboot2Header } from '../../../bios/multiboot/image2.js';
import { compressionOf, isElf } from '../../../bios/signatures.js';
import { parsePe } from '../../../bios/uefi/image/pe.js';
import { hasMagic } from '../../../common/bytes.js';
import { formatSize } from '../../../common/numbers.js';
import { mleHeader, TXT_CAPABILITIES } from '../../../common/txt/mle.js';
import { checkCrc } from './checksum.js';
import { describeFields, flagNames, type Readings, textAt } from './fields.js';
import type { ImageFacts } from './inspection.js';

const BANNER = 'Linux version ';

const size = (bytes: number): string => (bytes ? formatSize(bytes) : '');

const SETUP_READINGS: Readings<typeof setupHeader.fields> = {
  setupSects: (sectors) => size((sectors || 4) * SECTOR),
  syssize: (paragraphs) => size(paragraphs * PARAGRAPH),
  version: protocolName,
  loadflags: flagNames(LOADFLAGS),
  kernelAlignment: size,
  minAlignment: (power) => (power ? size(2 ** power) : ''),
  xloadflags: flagNames(XLOADFLAGS),
  cmdlineSize: (bytes) => `${bytes} bytes`,
  payloadLength: size,
  initSize: size,
};

const MLE_READINGS: Readings<typeof mleHeader.fields> = {
  version: (version) => `${version >>> 16}.${version & 0xffff}`,
  end: size,
  capabilities: flagNames(TXT_CAPABILITIES),
};

export function factsOf(image: KernelImage): ImageFacts {
  if (image.kind === 'Multiboot') return multibootFacts(image);
  if (image.kind === 'Multiboot 2') return multiboot2Facts(image);
  if (image.kind === 'PVH') return { protocol: 'PVH', ...vmlinuxFacts(image.file) };
  if (image.kind === 'vmlinux') return vmlinuxFacts(image.file);
  return image.kind === 'EFI program' ? efiFacts(image) : linuxFacts(image);
}

function linuxFacts(image: LinuxImage): ImageFacts {
  const { version, header, info, setup, kernel } = image;
  const fields = describeFields(setupHeader, { values: header, version, readings: SETUP_READINGS }).map((field) =>
    field.name === 'syssize' && version < 0x204 ? { ...field, size: 2 } : field,
  );
  if (info) {
    const offset = setup.length + header.kernelInfoOffset;
    fields.push(...describeFields(kernelInfo, { values: info, offset, prefix: 'kernel_info.' }));
  }
  const mle = findMleHeader(image);
  if (mle) {
    const source = { values: mle.header, offset: setup.length + mle.offset, readings: MLE_READINGS };
    fields.push(...describeFields(mleHeader, { ...source, prefix: 'MLE header.' }));
  }
  const stated = statedKernelSize(image);
  return {
    version: (header.kernelVersion && textAt(setup, SECTOR + header.kernelVersion)) || undefined,
    protocol: protocolName(version),
    compression: header.payloadOffset ? payloadCompression(bytesOf(kernel, header.payloadOffset)) : undefined,
    crc32: checkCrc(image),
    excess: stated ? kernel.length - stated : undefined,
    fields,
  };
}

function payloadCompression(payload: Uint8Array): string {
  return compressionOf(payload) ?? (isElf(payload) ? 'none' : 'unknown');
}

function vmlinuxFacts({ bytes }: NamedBytes): ImageFacts {
  const first = BANNER.charCodeAt(0);
  // A vmlinux also holds a placeholder banner from an earlier link. Only the real one has a build number.
  for (let at = bytes.indexOf(first); at >= 0; at = bytes.indexOf(first, at + 1)) {
    if (bytes[at + 1] !== BANNER.charCodeAt(1) || !hasMagic(bytes, at, BANNER)) continue;
    const version = textAt(bytes, at + BANNER.length);
    if (/^\d.* #\d/.test(version)) return { version, compression: 'none', fields: [] };
  }
  return { compression: 'none', fields: [] };
}

function multibootFacts({ file, header, headerOffset: offset }: MultibootImage): ImageFacts {
  const readings = { flags: flagNames(MULTIBOOT_FLAGS) };
  const fields = describeFields(multibootHeader, { values: header, offset, readings });
  if (header.flags & MULTIBOOT_FLAGS.ADDRESS_FIELDS) {
    fields.push(...describeFields(addressFields, { values: addressFields.read(file.bytes, offset), offset }));
  }
  return { protocol: 'Multiboot 1', fields };
}

function multiboot2Facts({ header, headerOffset: offset }: Multiboot2Image): ImageFacts {
  return { protocol: 'Multiboot 2', fields: describeFields(multiboot2Header, { values: header, offset }) };
}

function efiFacts({ file }: EfiProgram): ImageFacts {
  const { bits, kind } = parsePe(file);
  return { protocol: `${bits}-bit UEFI ${kind}`, fields: [] };
}
