import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import type { BootRequest } from '../../../bios/firmware.js';
import { planFirmware } from '../../../bios/plan.js';
import { InputError } from '../../../common/input-error.js';
import {
  elf,
  file,
  MIB,
  multiboot2Elf,
  multiboot2Header,
  multibootElf,
  multibootFlat,
  multibootHeader,
  OLD,
  PROBE,
  PROBE_CODE,
  patched,
  probeAs,
  request,
  vmlinux,
  ZIMAGE,
} from '../images.js';

function withMagic(offset: number, magic: string, size = 4096) {
  const bytes = Buffer.alloc(size);
  bytes.write(magic, offset, 'latin1');
  return bytes;
}

const code = { bytes: PROBE_CODE, physical: MIB };
const initrds = [file('initrd', Buffer.alloc(3 * MIB))];
const node = (type: number) => ({ setupData: [{ type, file: file('node', 'x') }] });
const grown = (image: Buffer, size: number) => Buffer.concat([image], size);

const grubDisk = Buffer.concat([withMagic(0x1fe, '\x55\xaa', 1024), multibootFlat()]);

const CASES: [string, Uint8Array, Partial<BootRequest>?][] = [
  ['kernel is empty', Buffer.alloc(0)],
  ['is not a kernel', Buffer.from('hello')],
  ['is gzip data, not a kernel. Pass an initrd with --initrd', gzipSync('070701')],
  ['It has 510 bytes, and a boot sector has 512', withMagic(508, '\x55\xaa', 510)],
  ['Its two bytes are swapped', withMagic(510, '\xaa\x55', 512)],
  ['It is at offset 512, and belongs at 510', withMagic(512, '\x55\xaa', 514)],
  ['is a cpio archive', withMagic(0, '070701')],
  ['is an ARM64 Image', withMagic(0x38, 'ARM\x64')],
  ['a disk image', withMagic(0x1fe, '\x55\xaa', MIB)],
  ['is a disk image, not a kernel', grubDisk],
  ['unpack a compressed image first', gzipSync(grubDisk)],
  ['is gzip data that is truncated or damaged', gzipSync(PROBE).subarray(0, -20)],
  ['is no ELF file and has no address tag', multiboot2Header()],
  ['header tag that does not exist: 77', multiboot2Elf([77])],
  ['information that does not exist: tag 99', multiboot2Elf([1, 4, 99])],
  ['tag 2 has a size of 12', multiboot2Elf([2, 0])],
  ['has no pvh entry. Try --entry 64.', vmlinux(64), { entry: 'pvh' }],
  ['has no multiboot2 entry', multibootElf(), { entry: 'multiboot2' }],

  [`it has ${PROBE.length - 16} bytes, and its header needs ${PROBE.length}`, PROBE.subarray(0, -16)],
  ['is truncated: it has 600 bytes', PROBE.subarray(0, 600)],
  ['is truncated: it has 2560 bytes', probeAs(0x203).subarray(0, 2560)],
  ['its protocol version is 0x0100', patched({ version: 0x100 })],
  ['kernel_alignment 0x3000 is no power of two', patched({ kernel_alignment: 0x3000 })],
  ['33280 bytes of real-mode code', grown(patched({ setup_sects: 64 }), 65536)],
  ['is a zImage with 524289 bytes of kernel', grown(patched(ZIMAGE), 2560 + 524289)],

  ['has no 64-bit entry. Try --entry 16 or 32.', patched({ xloadflags: 0 }), { entry: '64' }],
  ['has no 64-bit entry', probeAs(0x20b), { entry: '64' }],
  ['has no 32-bit entry. Try --entry 16.', probeAs(0x201), { entry: '32' }],
  ['has no efi entry', PROBE, { entry: 'efi' }],
  ['has no 16-bit entry. Try --entry 64.', vmlinux(64), { entry: '16' }],

  ['has 2048 bytes, and kernel takes at most 2047', PROBE, { commandLine: 'x'.repeat(2048) }],
  ['has 256 bytes, and kernel takes at most 255', probeAs(0x205), { commandLine: 'x'.repeat(256) }],
  ['takes at most 2047', patched({ ...ZIMAGE, cmdline_size: 4095 }), { commandLine: 'x'.repeat(2048) }],

  [
    'needs 81 MiB to load, and the guest has 64 MiB. Try --memory 128M',
    patched({ pref_address: 16 * MIB, init_size: 64 * MIB }),
  ],
  ['kernel with its initrd needs 5 MiB to load', PROBE, { initrds, memory: 4 * MIB }],
  [
    'no room for the initrd (3 MiB) below 0x400000, which is where mem= ends memory',
    PROBE,
    { initrds, commandLine: 'mem=4M' },
  ],
  ['below 0x400000, which is its initrd_addr_max', patched({ initrd_addr_max: 0x3fffff }), { initrds }],
  ['cannot take an initrd: that needs boot protocol 2.00', probeAs(OLD), { initrds }],

  ['is not relocatable', patched({ relocatable_kernel: 0 }), { loadAddress: 2 * MIB }],
  ['is not relocatable', probeAs(0x204), { loadAddress: 2 * MIB }],
  ['it needs a multiple of 1 MiB. Try --load-address 0x300000', probeAs(0x209), { loadAddress: 0x201000 }],
  ['it needs a multiple of 4 KiB', PROBE, { loadAddress: 0x200800 }],
  ['at 1 MiB or above', PROBE, { loadAddress: 0x80000 }],
  ['only --entry 64 reaches above 4 GiB', PROBE, { loadAddress: 2 ** 32 }],
  ['its xloadflags keep it below 4 GiB', patched({ xloadflags: 1 }), { loadAddress: 2 ** 32, entry: '64' }],
  ['0xd0000000 to 0xd000', PROBE, { loadAddress: 0xd0000000 }],

  ['cannot take setup_data: that needs boot protocol 2.09', probeAs(0x208), node(9)],
  ['takes setup_data types up to 0x80000009', PROBE, node(0x8000000a)],
  ['board.dts is not a device tree blob', PROBE, { dtb: file('board.dts', '/dts-v1/;') }],
  ['would never run with entry 32', PROBE, { entry: '32', hooks: { realmodeSwtch: Uint8Array.of(0xcb) } }],
  ['hook has 2000 bytes', PROBE, { hooks: { code32Start: new Uint8Array(2000) } }],

  ['is an ELF file for ARM64', elf(64, 0n, [], { machine: 183 })],
  ['is a program', elf(64, BigInt(MIB), [code, { ...code, type: 3 }])],
  ['its entry point, 0x5, is in none of its segments', elf(32, 5n, [code])],
  ['overlaps the segment 0', elf(32, BigInt(MIB), [code, code])],
  ['is truncated', vmlinux(64).subarray(0, -1)],
  ['takes no --load-address', vmlinux(64), { loadAddress: 2 * MIB }],
  ['Multiboot features that do not exist: flags 0x8', multibootElf(8)],
  ['is no ELF file', multibootHeader(0)],
  ['load_addr is above header_addr', multibootFlat([0x300000, 0x300004, 0, 0, 0x300020])],
  ['its Multiboot header needs', multibootFlat([0x300000, 0x300000, 0x400000, 0, 0x300020])],
  ['takes no setup_data', multibootElf(), node(9)],

  ['a ROM has 64 to 256 KiB', PROBE, { kernel: undefined, rom: file('rom', Buffer.alloc(0xffff)) }],
  ['a ROM has 64 to 256 KiB', PROBE, { kernel: undefined, rom: file('rom', Buffer.alloc(0x40001)) }],
  ['nothing would load kernel', PROBE, { rom: file('rom', Buffer.alloc(0x10000)) }],
];

test.each(CASES)('refuses with "%s"', async (message, kernel, more = {}) => {
  const error = await planFirmware(request(kernel, more)).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});
