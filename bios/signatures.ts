/** Identifies files by their first bytes. The magic numbers of kernels and disk images are here. */
import { hasMagic } from '../common/bytes.js';

const COMPRESSIONS = {
  '\x1f\x8b': 'gzip',
  '\x1f\x9e': 'gzip',
  BZh: 'bzip2',
  '\x5d\0\0': 'lzma',
  '\xfd7zXZ': 'xz',
  '\x89LZO': 'lzo',
  '\x02\x21\x4c\x18': 'lz4',
  '\x04\x22\x4d\x18': 'lz4',
  '\x28\xb5\x2f\xfd': 'zstd',
};

const PE_OFFSET_FIELD = 0x3c;
const SETUP_HEADER_MAGIC = 0x202;

/**
 * How to find each Multiboot version's header. The header starts with `words` 32-bit words whose sum is zero, and must
 * lie in the file's first `within` bytes.
 */
const MULTIBOOT_HEADERS = {
  1: { magic: 0x1badb002, words: 3, within: 8192, alignment: 4 },
  2: { magic: 0xe85250d6, words: 4, within: 32768, alignment: 8 },
};

/** The number of bytes from the start of a file that the functions in this module need. */
export const SIGNATURE_BYTES = 0x9000;

export function compressionOf(bytes: Uint8Array): string | undefined {
  return Object.entries(COMPRESSIONS).find(([magic]) => hasMagic(bytes, 0, magic))?.[1];
}

export function isGzip(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0, '\x1f\x8b');
}

/** Whether the file has the Linux boot protocol's header, as a bzImage does. */
export function hasSetupHeader(bytes: Uint8Array): boolean {
  return hasMagic(bytes, SETUP_HEADER_MAGIC, 'HdrS');
}

/** The offset of the Multiboot header, if there is one. */
export function findMultibootHeader(bytes: Uint8Array, version: 1 | 2): number | undefined {
  const { magic, words, within, alignment } = MULTIBOOT_HEADERS[version];
  const view = new DataView(bytes.buffer, bytes.byteOffset, Math.min(bytes.length, within));
  for (let offset = 0; offset + 4 * words <= view.byteLength; offset += alignment) {
    if (view.getUint32(offset, true) !== magic) continue;
    let sum = 0;
    for (let word = 0; word < words; word++) sum += view.getUint32(offset + 4 * word, true);
    if (sum >>> 0 === 0) return offset;
  }
  return undefined;
}

/** Whether a file starts like a bzImage, an ELF file, an EFI program or a Multiboot kernel. */
export function looksLikeKernel(start: Uint8Array): boolean {
  // A cpio archive can have a kernel among its first files, whose header would match the tests below.
  if (isCpio(start)) return false;
  const isMultiboot = (findMultibootHeader(start, 1) ?? findMultibootHeader(start, 2)) !== undefined;
  return isMultiboot || hasSetupHeader(start) || isElf(start) || hasMagic(start, 0, 'MZ');
}

export function hasBootSignature(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0x1fe, '\x55\xaa');
}

export function isIso9660(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0x8001, 'CD001');
}

export function hasElToritoRecord(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0x8800, '\0CD001\x01EL TORITO SPECIFICATION');
}

/**
 * The magic numbers of qcow, QED, VMDK, VHDX, VHD and Parallels images. Of these, the disk back end reads only qcow2.
 * For the other formats, it tells the user how to convert the image.
 */
const DISK_CONTAINERS = [
  'QFI\xfb',
  'QED\0',
  'KDMV',
  '# Disk DescriptorFile',
  'vhdxfile',
  'conectix',
  'WithoutFreeSpace',
  'WithouFreSpacExt',
];
const VDI_MAGIC = '\x7f\x10\xda\xbe';

/** Whether the file holds a disk in a format other than raw. */
export function isDiskContainer(bytes: Uint8Array): boolean {
  return DISK_CONTAINERS.some((magic) => hasMagic(bytes, 0, magic)) || hasMagic(bytes, 0x40, VDI_MAGIC);
}

function isCpio(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0, '0707');
}

export function isElf(bytes: Uint8Array): boolean {
  return hasMagic(bytes, 0, '\x7fELF');
}

/** The offset of the PE signature, if there is one. */
export function peOffset(bytes: Uint8Array): number | undefined {
  if (!hasMagic(bytes, 0, 'MZ') || bytes.length < PE_OFFSET_FIELD + 4) return undefined;
  const offset = new DataView(bytes.buffer, bytes.byteOffset).getUint32(PE_OFFSET_FIELD, true);
  return hasMagic(bytes, offset, 'PE\0\0') ? offset : undefined;
}

export function isPe(bytes: Uint8Array): boolean {
  return peOffset(bytes) !== undefined;
}

const FOREIGN_KERNELS: readonly [offset: number, magic: string, what: string][] = [
  [0x38, 'ARM\x64', 'an ARM64 Image'],
  [0x38, 'RSC\x05', 'a RISC-V Image'],
  [0x24, '\x18\x28\x6f\x01', 'an ARM zImage'],
];

/**
 * Names the file's kind if it is a kernel for another architecture. Call this before `isPe`, as most such kernels are
 * PE files too.
 */
export function foreignKernel(bytes: Uint8Array): string | undefined {
  return FOREIGN_KERNELS.find(([offset, magic]) => hasMagic(bytes, offset, magic))?.[2];
}

const AS_A_DRIVE = 'zeropage boot starts such an image if it is a regular file';

const MISTAKES: readonly [offset: number, magic: string, verdict: string][] = [
  [0, '0707', 'is a cpio archive, not a kernel. Pass an initrd with --initrd'],
  [0, '!<arch>\ndebian', 'is a Debian package, not a kernel. Unpack it with dpkg-deb -x and boot its boot/vmlinuz'],
  [0, '\x27\x05\x19\x56', 'is a U-Boot uImage. Boot the kernel that it wraps'],
  [0, '\xd0\x0d\xfe\xed', 'is a device tree, not a kernel. Pass it with --dtb'],
  [0, 'QFI\xfb', `is a qcow2 disk image, not a kernel. ${AS_A_DRIVE}`],
  [0, 'MZ', 'is truncated or damaged: it begins like a bzImage or an EFI program, but has the header of neither'],
  [0x8001, 'CD001', `is a CD image, not a kernel. ${AS_A_DRIVE}`],
  [0x438, '\x53\xef', 'is an ext2, ext3 or ext4 file system, not a kernel. Attach it with --disk'],
  [0x1fe, '\x55\xaa', `is a disk image, not a kernel. ${AS_A_DRIVE}`],
];

/** Says why a file is not a kernel. The text follows the file's name in a message. */
export function whyNotAKernel(bytes: Uint8Array): string {
  const compression = compressionOf(bytes);
  if (compression) {
    return `is ${compression} data, not a kernel. Pass an initrd with --initrd, or unpack a compressed image first`;
  }
  const mistake = MISTAKES.find(([offset, magic]) => hasMagic(bytes, offset, magic));
  return (
    mistake?.[2] ??
    `is not a kernel (a bzImage, zImage, vmlinux, Multiboot image or EFI program), and no bootable disk: ${whyNoBootSector(bytes)}`
  );
}

const BOOT_SIGNATURE_OFFSET = 510;

/** Explains why a file has no boot signature, and names the usual mistakes in a hand-written boot sector. */
function whyNoBootSector(bytes: Uint8Array): string {
  const cause = 'sector 0 has no 0xAA55';
  if (hasMagic(bytes, BOOT_SIGNATURE_OFFSET, '\xaa\x55'))
    return `${cause}. Its two bytes are swapped: 0x55 comes first`;
  if (bytes.length < BOOT_SIGNATURE_OFFSET + 2)
    return `${cause}. It has ${bytes.length} bytes, and a boot sector has 512`;
  const last = bytes.length - 2;
  return hasMagic(bytes, last, '\x55\xaa') ? `${cause}. It is at offset ${last}, and belongs at 510` : cause;
}
