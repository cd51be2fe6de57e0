/**
 * Builds the test kernel: a bzImage and PE file with an EFI stub and an MLE (the measured code of Intel TXT), from the
 * sources in guest/.
 */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';

type Context = Parameters<typeof requireTool>[0];

export const BASE = 0x100_0000;
export const SETUP_SIZE = 0x1000;
/** Offsets in the kernel's protected-mode part. The sources in guest/ use the same numbers. */
export const AT = { info: 0x100, header: 0x140, layout: 0x180, spare: 0x190, mle: 0x1000, stub: 0x5000, end: 0x6100 };
const FILE_END = 0x7000;

const FLAGS =
  '-c -O1 -ffreestanding -fno-pic -fno-stack-protector -mgeneral-regs-only -mno-red-zone -fcf-protection=none';
const built = new Map<string, Buffer>();

function compile(context: Context, name: string, bits: number, offset: number) {
  const [gcc, ld] = [requireTool(context, 'gcc'), requireTool(context, 'ld', 'binutils')];
  if (!built.has(name)) {
    const folder = scratchFolder();
    const [object, binary] = [join(folder, 'object'), join(folder, 'binary')];
    const sections = `. = ${BASE + offset}; .text : { *(.text.start) *(.text* .rodata*) } /DISCARD/ : { *(*) }`;
    const script = scratchFile('script', `SECTIONS { ${sections} }`, folder);
    execFileSync(gcc, [...FLAGS.split(' '), `-m${bits}`, join(import.meta.dirname, 'guest', name), '-o', object]);
    const target = bits === 32 ? 'elf_i386' : 'elf_x86_64';
    execFileSync(ld, ['-m', target, '-T', script, '--oformat', 'binary', object, '-o', binary]);
    built.set(name, readFileSync(binary));
  }
  return built.get(name) as Buffer;
}

export function launchKernel(context: Context, layout = 'v12', capabilities = 0x227) {
  const file = Buffer.alloc(SETUP_SIZE + FILE_END);
  const put = (base: number, words: Record<number, number>) => {
    for (const [offset, value] of Object.entries(words)) file.writeUInt32LE(value, base + Number(offset));
  };
  // The PE header, its optional header with six data directories, and one section.
  put(0, { 0: 0x5a4d, 60: 0x40 });
  put(0x40, { 0: 0x4550, 4: 0x1_8664, 20: 0x206_00a0 });
  put(0x58, {
    0: 0x20b,
    16: SETUP_SIZE + AT.stub,
    32: 0x1000,
    36: 0x200,
    56: file.length,
    60: SETUP_SIZE,
    68: 10,
    108: 6,
  });
  put(0xf8, { 0: 0x7865_742e, 8: FILE_END, 12: SETUP_SIZE, 16: FILE_END, 20: SETUP_SIZE });
  // The setup header of protocol 2.15, for a relocatable kernel.
  put(0x1f0, { 0: 7 << 8, 4: FILE_END / 16, 12: 0xaa55_0000 });
  file.write('\xebjHdrS\x0f\x02', 0x200, 'latin1');
  put(0x210, { 0: 0x100, 4: 0x10_0000, 28: 0x7fff_ffff, 32: 0x20_0000, 36: 0x1_1501, 40: 2047 });
  put(0x258, { 0: BASE, 8: 0x40_0000, 16: AT.info });

  const body = file.subarray(SETUP_SIZE);
  body.write('LToP', AT.info);
  put(SETUP_SIZE + AT.info, { 4: 20, 8: 20, 12: 9, 16: AT.header });
  body.write('5aac82906f47a7740f5c55a2cb51b642', AT.header, 'hex');
  put(SETUP_SIZE + AT.header, { 16: 52, 20: 0x2_0002, 24: AT.mle, 36: AT.end, 40: capabilities });
  body[AT.layout] = Number(layout.slice(1));
  body.set(compile(context, 'mle.c', 32, AT.mle), AT.mle);
  body.set(compile(context, 'stub.c', 64, AT.stub), AT.stub);
  return file;
}
