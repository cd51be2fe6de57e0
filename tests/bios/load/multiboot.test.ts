/**
 * Tests the loaders for Multiboot 1 and 2 and PVH. The expected offsets come from the specifications, and the expected
 * selectors are those that QEMU loads.
 */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { runProgram, zeropage } from '../../support/cli.js';
import { debianPackage } from '../../support/guests.js';
import { scratchFile } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';
import { elf, file, MIB, multiboot2Elf, multiboot2Header, multibootHeader, pvhKernel, request } from '../images.js';
import { powerOn } from '../machine.js';

/** Runs a kernel up to its entry point. */
async function entered(image: Uint8Array, more = {}) {
  const { machine } = await powerOn(request(image, more));
  machine.run(TICKS_PER_SECOND, 2);
  const { cpu, memory } = machine.core;
  const peek = (address: number, length: number) => Buffer.from(memory.read(address, length));
  const [eax, ebx, eip] = ['rax', 'rbx', 'rip'].map((name) => Number(cpu.field(name)));
  return { eax, ebx, eip, peek, text: (address: number) => peek(address, 200).toString().split('\0')[0] };
}

/**
 * A kernel that uses the loader's GDT. It takes an interrupt through selector 0x08, writes through selector 0x10, and
 * exits with the value 0x10.
 */
const INTERRUPTING = String.raw`
__thread int local = 1;
unsigned long long idt[1];
__asm__(
  ".text; .align 4; .long 0x1badb002, 0, -0x1badb002\n"
  ".globl _start; _start: call 1f; 1: pop %ebx\n"
  "lea stack - 1b(%ebx), %esp; lea handler - 1b(%ebx), %eax; lea gate - 1b(%ebx), %ecx\n"
  "mov %ax, (%ecx); shr $16, %eax; mov %ax, 6(%ecx); push %ecx; pushw $7; lidt (%esp); int $0\n"
  "mov (%ecx), %al; out %al, $0xf4\n"
  "handler: mov $0x10, %ax; mov %ax, %ds; movb $0x10, (%ecx); iret\n"
  "gate: .short 0, 0x08, 0x8e00, 0; .fill 64; stack:");
`;

describe('Multiboot 1', () => {
  test.for([
    ['with no linker options', ''],
    ['at 1 MiB, with its headers at address 0', '-Wl,-Ttext=0x100000'],
    ['at 1 MiB, with its headers over the ROM', '-no-pie -Wl,-Ttext=0x100000,--build-id=none'],
    ['at 0x8000', '-no-pie -Wl,-Ttext-segment=0x8000'],
  ])('a kernel that gcc links %s takes its first interrupt', async ([, flags], context) => {
    const source = scratchFile('kernel.c', INTERRUPTING);
    const options = `-m32 -ffreestanding -nostdlib ${flags}`.trim().split(' ');
    execFileSync(requireTool(context, 'gcc'), [...options, source, '-o', `${source}.elf`]);
    const { status, stderr } = await zeropage(['boot', `${source}.elf`]);
    expect(status, stderr).toBe(33);
  });

  test('QEMU runs that kernel too', async (context) => {
    const source = scratchFile('kernel.c', INTERRUPTING);
    const options = ['-m32', '-ffreestanding', '-nostdlib', '-Wl,-Ttext-segment=0x100000'];
    execFileSync(requireTool(context, 'gcc'), [...options, source, '-o', `${source}.elf`]);
    const qemu = requireTool(context, 'qemu-system-x86_64', 'qemu-system-x86');
    const machine = '-display none -no-reboot -device isa-debug-exit,iobase=0xf4'.split(' ');
    expect((await runProgram(qemu, [...machine, '-kernel', `${source}.elf`])).status).toBe(33);
  });

  const kernelWith = (data: string) =>
    elf(32, 0x200000n, [{ bytes: Buffer.concat([multibootHeader(0), Buffer.from(data)]), physical: 0x200000 }]);

  test('the line and the name are as released, unless the kernel looks for GRUB in the name', async () => {
    for (const [data, name] of [
      ['booted by GRUB or so\0', /^zeropage$/],
      ['GRUB \0', /GRUB 2/],
    ] as const) {
      const { ebx, peek, text } = await entered(gzipSync(kernelWith(data)), { commandLine: 'a b' });
      expect(text(peek(ebx + 16, 4).readUInt32LE())).toBe('a b');
      expect(text(peek(ebx + 64, 4).readUInt32LE())).toMatch(name);
    }
  });

  test.each(['32', 'multiboot2'])("Debian's gzipped Xen gets its whole line by entry %s", async (entry) => {
    const folder = join((await debianPackage('xen-system-amd64')).root, 'boot');
    const xen = join(folder, readdirSync(folder).find((name) => name.endsWith('.gz')) ?? '');
    const line = 'console=com1 com1=115200';
    const module = ['--initrd', scratchFile('dom0', readFileSync(xen).subarray(0, 16))];
    const wanted = ['--expect', `Command line: ${line}`];
    const { status, stderr } = await zeropage(['boot', xen, '--entry', entry, '--cmdline', line, ...module, ...wanted]);
    expect(status, stderr).toBe(0);
  });
});

describe('Multiboot 2', () => {
  async function tagsOf(image: Uint8Array, more = {}) {
    const kernel = await entered(image, more);
    const block = kernel.peek(kernel.ebx, kernel.peek(kernel.ebx, 4).readUInt32LE());
    const tags = new Map<number, Buffer>();
    for (let at = 8; at < block.length; at += (block.readUInt32LE(at + 4) + 7) & ~7) {
      tags.set(block.readUInt32LE(at), block.subarray(at + 8, at + block.readUInt32LE(at + 4)));
    }
    return { ...kernel, tag: (type: number) => tags.get(type) ?? Buffer.alloc(0), types: [...tags.keys()] };
  }

  test('gets the magic, its line, its modules, the memory map, the screen and the RSDP', async () => {
    const more = { commandLine: 'a b', initrds: [file('some/one', 'first')] };
    const { eax, ebx, eip, tag, types, peek } = await tagsOf(multiboot2Elf([1, 4, 6], [0x10000 | 77]), more);
    expect([eax, ebx % 8, eip, types.at(-1)]).toEqual([0x36d76289, 0, 0x200100, 0]);
    expect(tag(1).toString()).toBe('a b\0');
    const [start, end] = [tag(3).readUInt32LE(0), tag(3).readUInt32LE(4)];
    expect([start % 4096, peek(start, end - start).toString(), tag(3).toString('latin1', 8)]).toEqual([
      0,
      'first',
      'one\0',
    ]);
    expect([tag(4).readUInt32LE(0), tag(4).readUInt32LE(4)]).toEqual([639, 63 * 1024 - 64]);
    expect([tag(6).readUInt32LE(0), tag(6).readBigUInt64LE(8 + 3 * 24), tag(6)[8 + 3 * 24 + 16]]).toEqual([
      24,
      BigInt(MIB),
      1,
    ]);
    expect([tag(8).readUInt32LE(0), tag(8)[21]]).toEqual([0xb8000, 2]);
    expect([tag(14).toString('latin1', 0, 8), tag(14).length, tag(15).length]).toEqual(['RSD PTR ', 20, 36]);
  });

  test('a flat kernel is placed by its address tag', async () => {
    const header = multiboot2Header([2, 0x300008, 0xffffffff, 0, 0x310000], [3, 0x300080]);
    const { eip, peek } = await entered(Buffer.concat([Buffer.from('12345678'), header], 0x100));
    expect([eip, peek(0x300000, 8).toString()]).toEqual([0x300080, '12345678']);
  });

  test('its symbol table is loaded, and its section header points there', async (context) => {
    const code = `.text; .byte ${[...multiboot2Header()].join()}; .globl _start; _start: hlt; findable_name:\n`;
    const source = scratchFile('kernel.s', code);
    const options = ['-m32', '-nostdlib', '-no-pie', '-Wl,-Ttext-segment=0x200000'];
    execFileSync(requireTool(context, 'gcc'), [...options, source, '-o', `${source}.elf`]);
    const { tag, peek } = await tagsOf(readFileSync(`${source}.elf`));
    const sections = Array.from({ length: tag(9).readUInt32LE(0) }, (_, index) => tag(9).subarray(12 + 40 * index));
    const symbols = sections.find((section) => section.readUInt32LE(4) === 2);
    const names = sections[symbols?.readUInt32LE(24) ?? 0];
    expect(peek(names.readUInt32LE(12), names.readUInt32LE(20)).toString()).toContain('findable_name');
  });
});

describe('PVH', () => {
  test('a vmlinux keeps its own entry unless PVH is asked for', async () => {
    expect((await entered(pvhKernel())).eip).toBe(0x1000000);
    const initrds = [file('one', 'a'), file('two', 'b')];
    const { eip, ebx, peek, text } = await entered(pvhKernel(), { entry: 'pvh', commandLine: 'a b', initrds });
    const field = (offset: number, from = ebx) => peek(from + offset, 4).readUInt32LE();
    expect([eip, field(0), field(4), field(12)]).toEqual([0x1000001, 0x336ec578, 1, 1]);
    expect(peek(field(0, field(16)), field(8, field(16))).toString()).toBe('a\0\0\0b');
    expect([text(field(24)), peek(field(32), 8).toString()]).toEqual(['a b', 'RSD PTR ']);
    expect([field(48), field(3 * 24, field(40)), field(3 * 24 + 16, field(40))]).toEqual([7, MIB, 1]);
  });

  test('a position-independent kernel, which is no vmlinux, starts by its note', async () => {
    expect((await entered(pvhKernel({ type: 3 }))).eip).toBe(0x1000001);
  });
});
