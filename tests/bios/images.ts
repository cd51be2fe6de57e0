/** Images made from the probe kernel. Offsets are spelled out from the specifications, not taken from the loader. */
import { readFileSync } from 'node:fs';
import type { BootRequest } from '../../bios/firmware.js';
import { probeKernel } from '../support/guests.js';

export const MIB = 2 ** 20;
export const PROBE = readFileSync(probeKernel());
export const SETUP_SIZE = 5 * 512;
/**
 * The probe's protected-mode code. It runs at any address, with the 32-bit entry at its start and the 64-bit one at
 * 0x200.
 */
export const PROBE_CODE = PROBE.subarray(SETUP_SIZE);

export const OLD = 0;
export const VERSIONS = [OLD, ...Array.from({ length: 16 }, (_, minor) => 0x200 + minor)];
export const POISON = 0xa5;

/** Each field of the setup header: its offset, its size, and the first protocol version that has it. */
export const FIELDS = {
  setup_sects: [0x1f1, 1, OLD],
  syssize: [0x1f4, 4, OLD],
  syssize_high: [0x1f6, 2, 0x204],
  header: [0x202, 4, 0x200],
  version: [0x206, 2, 0x200],
  realmode_swtch: [0x208, 4, 0x200],
  kernel_version: [0x20e, 2, 0x200],
  type_of_loader: [0x210, 1, 0x200],
  loadflags: [0x211, 1, 0x200],
  setup_move_size: [0x212, 2, 0x200],
  code32_start: [0x214, 4, 0x200],
  ramdisk_image: [0x218, 4, 0x200],
  ramdisk_size: [0x21c, 4, 0x200],
  heap_end_ptr: [0x224, 2, 0x201],
  cmd_line_ptr: [0x228, 4, 0x202],
  initrd_addr_max: [0x22c, 4, 0x203],
  kernel_alignment: [0x230, 4, 0x205],
  relocatable_kernel: [0x234, 1, 0x205],
  min_alignment: [0x235, 1, 0x20a],
  xloadflags: [0x236, 2, 0x20c],
  cmdline_size: [0x238, 4, 0x206],
  payload_offset: [0x248, 4, 0x208],
  setup_data: [0x250, 8, 0x209],
  pref_address: [0x258, 8, 0x20a],
  init_size: [0x260, 4, 0x20a],
  handover_offset: [0x264, 4, 0x20b],
  kernel_info_offset: [0x268, 4, 0x20f],
} as const;

export type Patch = Partial<Record<keyof typeof FIELDS, number>>;

export function patched(patch: Patch, original: Buffer = PROBE) {
  const image = Buffer.from(original);
  for (const [name, value] of Object.entries(patch)) {
    const [offset, size] = FIELDS[name];
    const bytes = Buffer.alloc(8);
    bytes.writeBigUInt64LE(BigInt(value));
    bytes.copy(image, offset, 0, size);
  }
  return image;
}

/**
 * Returns the probe with another protocol version in its header, and garbage in every field that this version lacks.
 */
export function probeAs(version: number, patch: Patch = {}) {
  const image = patched({ version, ...patch });
  for (const [offset, size, since] of Object.values(FIELDS)) {
    if (version < since) image.fill(POISON, offset, offset + size);
  }
  return image;
}

export const ZIMAGE: Patch = { loadflags: 0, code32_start: 0x10000 };

export function words(...values: number[]) {
  return Buffer.from(Uint32Array.from(values).buffer);
}

export interface Segment {
  bytes: Uint8Array;
  physical: number;
  virtual?: bigint;
  size?: number;
  type?: number;
}

export function elf(
  bits: 32 | 64,
  entry: bigint,
  segments: Segment[],
  { machine = bits === 64 ? 62 : 3, type = 2 } = {},
) {
  const address = (value: number | bigint) => Buffer.from(BigUint64Array.of(BigInt(value)).buffer, 0, bits / 8);
  const halves = (...values: number[]) => Buffer.from(Uint16Array.from(values).buffer);
  const [headerSize, stride] = bits === 64 ? [64, 56] : [52, 32];
  const identity = Buffer.from(`\x7fELF${bits === 64 ? '\x02' : '\x01'}\x01\x01`.padEnd(16, '\0'), 'latin1');
  const parts = [identity, halves(type, machine), words(1), address(entry), address(headerSize), address(0), words(0)];
  parts.push(halves(headerSize, stride, segments.length, 0, 0, 0));
  let offset = headerSize + segments.length * stride;
  for (const { bytes, physical, virtual = physical, size = bytes.length, type = 1 } of segments) {
    const places = [offset, virtual, physical, bytes.length, size].map(address);
    parts.push(...(bits === 64 ? [words(type, 7), ...places, address(4)] : [words(type), ...places, words(7, 4)]));
    offset += bytes.length;
  }
  return Buffer.concat([...parts, ...segments.map(({ bytes }) => bytes)]);
}

export function vmlinux(bits: 32 | 64) {
  const virtual = bits === 64 ? 0xffffffff81000000n : 0xc1000000n;
  return elf(bits, bits === 64 ? 0x1000200n : 0x1000000n, [{ bytes: PROBE_CODE, physical: 0x1000000, virtual }]);
}

export function multibootHeader(flags: number, ...addresses: number[]) {
  return words(0x1badb002, flags, -(0x1badb002 + flags), ...addresses);
}

/** A Multiboot kernel that is linked at 0xC0200000 and loaded at 2 MiB. Its entry point is a virtual address. */
export function multibootElf(flags = 3) {
  const bytes = Buffer.concat([multibootHeader(flags), PROBE_CODE]);
  return elf(32, 0xc020000cn, [{ bytes, physical: 0x200000, virtual: 0xc0200000n, size: 0x10000 }]);
}

/** A Multiboot kernel whose header gives the load addresses. The first 64 bytes of the file are not loaded. */
export function multibootFlat(addresses = [0x300000, 0x300000, 0, 0x310000, 0x300020]) {
  return Buffer.concat([Buffer.alloc(64, POISON), multibootHeader(0x10003, ...addresses), PROBE_CODE]);
}

/** Builds a Multiboot 2 header. Each tag is a list: its type (plus 0x10000 if it is optional), then its data words. */
export function multiboot2Header(...tags: number[][]) {
  const body = Buffer.concat(
    [...tags, [0]].map(([type, ...rest]) => words(type, 8 + 4 * rest.length, ...rest, ...(rest.length % 2 ? [0] : []))),
  );
  const length = 16 + body.length;
  return Buffer.concat([words(0xe85250d6, 0, length, -(0xe85250d6 + length)), body]);
}

/**
 * A kernel whose code, at 0x200100, is a HLT. The segment starts 84 bytes into the file, so four bytes of padding align
 * the Multiboot 2 header to 8 bytes.
 */
export function multiboot2Elf(...tags: number[][]) {
  const bytes = Buffer.concat([Buffer.concat([words(0), multiboot2Header(...tags)], 0x100), Buffer.of(0xf4)]);
  return elf(32, 0x200100n, [{ bytes, physical: 0x200000 }]);
}

/** A 64-bit vmlinux whose PVH note points at a HLT. */
export function pvhKernel(options = {}) {
  const note = Buffer.concat([words(4, 3, 1), Buffer.from('GNU\0abc\0'), words(4, 8, 18, 0x6e6558, 0x1000001, 0)]);
  const code = { bytes: Buffer.of(0x90, 0xf4), physical: 0x1000000 };
  return elf(64, 0x1000000n, [code, { bytes: note, physical: 0, type: 4 }], options);
}

export function file(name: string, content: string | Uint8Array) {
  return { name, bytes: typeof content === 'string' ? Buffer.from(content, 'latin1') : content };
}

export function request(kernel: Uint8Array, more: Partial<BootRequest> = {}): BootRequest {
  return { memory: 64 * MIB, kernel: file('kernel', kernel), initrds: [], commandLine: '', ...more };
}
