import { hasMagic } from '../../../common/bytes.js';
import { readNumber } from '../../../common/little-endian.js';
import { type DiskImage, SECTOR_SIZE } from '../../../devices/storage/disk.js';

interface Container {
  name: string;
  /** The signature, with one character for each byte. */
  magic: string;
  offset: number;
  /** Returns the shell command that converts the image to raw. `from` and `to` are paths that are already quoted. */
  convert(from: string, to: string): string;
}

function qemuFormat(name: string, magic: string, offset = 0, format = name.toLowerCase()): Container {
  return {
    name: `a ${name} image`,
    magic,
    offset,
    convert: (from, to) => `qemu-img convert -f ${format} -O raw ${from} ${to}`,
  };
}

function compressed(tool: string, magic: string, offset = 0): Container {
  return { name: `compressed with ${tool}`, magic, offset, convert: (from, to) => `${tool} -dc < ${from} > ${to}` };
}

const CONTAINERS = [
  qemuFormat('qcow', 'QFI\xfb\0\0\0\x01'),
  qemuFormat('QED', 'QED\0'),
  qemuFormat('VMDK', 'KDMV'),
  qemuFormat('VMDK', '# Disk DescriptorFile'),
  qemuFormat('VDI', '\x7f\x10\xda\xbe', 0x40),
  qemuFormat('VHDX', 'vhdxfile'),
  qemuFormat('VHD', 'conectix', 0, 'vpc'),
  qemuFormat('Parallels', 'WithoutFreeSpace'),
  qemuFormat('Parallels', 'WithouFreSpacExt'),
  compressed('gzip', '\x1f\x8b\x08'),
  compressed('xz', '\xfd7zXZ\0'),
  compressed('zstd', '\x28\xb5\x2f\xfd'),
  compressed('bzip2', '1AY&SY', 4),
];

function quote(path: string): string {
  return /^[\w./+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}

/** Whether a file begins with a qcow2 header. The older qcow format has the same magic, but its version number is 1. */
export function isQcow2(start: Uint8Array): boolean {
  return hasMagic(start, 0, 'QFI\xfb') && !hasMagic(start, 4, '\0\0\0\x01');
}

export function conversionLine(path: string, format: string): string {
  return qemuFormat(format, '').convert(quote(path), quote(`${path}.raw`));
}

/**
 * If the file is in a format that we recognise but cannot read, returns an error message that names the format and says
 * how to convert the file.
 */
export function describeContainer(path: string, firstSector: Uint8Array): string | undefined {
  const start = String.fromCharCode(...firstSector);
  const container = CONTAINERS.find(({ magic, offset }) => start.startsWith(magic, offset));
  if (!container) return undefined;
  const command = container.convert(quote(path), quote(`${path}.raw`));
  return `${path} is ${container.name}, and a disk must be a raw, ISO or qcow2 image. Convert it: ${command}`;
}

/**
 * The offset of the primary volume descriptor, and the offsets within it of the volume's block count and block size
 * (ECMA-119, 8.4).
 */
const ISO = { descriptor: 0x8000, blocks: 80, blockSize: 128 };

/** How many bytes are missing from a truncated ISO 9660 image. It is 0 for any other image. */
export function missingFromIso(image: DiskImage): number {
  if (image.size < ISO.descriptor + SECTOR_SIZE) return 0;
  const descriptor = new Uint8Array(SECTOR_SIZE);
  try {
    image.read(ISO.descriptor, descriptor);
  } catch {
    // The image is damaged at this sector. The error is reported later, if the guest reads the sector.
    return 0;
  }
  if (!hasMagic(descriptor, 0, '\x01CD001')) return 0;
  return Math.max(readNumber(descriptor, ISO.blocks, 4) * readNumber(descriptor, ISO.blockSize, 2) - image.size, 0);
}
