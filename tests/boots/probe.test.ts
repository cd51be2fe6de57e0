/** Tests the loader against the Linux/x86 boot protocol (boot.rst), by what the probe kernel sees. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { protocolName } from '../../bios/linux/header.js';
import { file, MIB, OLD, PROBE, patched, probeAs, request, VERSIONS, ZIMAGE } from '../bios/images.js';
import { fnv1a, runProbe } from '../bios/machine.js';
import { ROOT, runProgram } from '../support/cli.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const ENTRIES = ['16', '32', '64'] as const;
const [IF, PE, PG, PAE, LMA] = [0x200, 1, 0x80000000, 0x20, 0x400];
const FLAT_DATA = '0x18=00cf93000000ffff';
const [UNTOUCHED_8, UNTOUCHED_16, UNTOUCHED_32] = [0xa5, 0xa5a5, 0xa5a5a5a5];

const MAP_64M = [
  { start: 0, size: 0x9fc00, type: 1 },
  { start: 0x9fc00, size: 0x400, type: 2 },
  { start: 0xf0000, size: 0x10000, type: 2 },
  { start: 0x100000, size: 0x3ef0000, type: 1 },
  { start: 0x3ff0000, size: 0xf000, type: 3 },
  { start: 0x3fff000, size: 0x1000, type: 4 },
  { start: 0xffff0000, size: 0x10000, type: 2 },
];

const initrd = file('initrd', 'thirteen long');

test('the committed probe kernel is what its source builds', async (context) => {
  for (const tool of ['as', 'ld']) requireTool(context, tool, 'binutils');
  const built = scratchFile('probe', '');
  const { status, stderr } = await runProgram(process.execPath, [`${ROOT}scripts/build-probe.mjs`, built]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(readFileSync(built).equals(PROBE)).toBe(true);
});

describe('entry conditions', () => {
  test('16-bit: (segment + 0x20):0, equal data segments, SP at the end of the heap, interrupts off', async () => {
    const probe = await runProbe(request(PROBE));
    const state = probe.one('entry16');
    expect(state).toMatchObject({ cs: 0x1020, ip: 0, ds: 0x1000, es: 0x1000, fs: 0x1000, gs: 0x1000, ss: 0x1000 });
    expect(state.esp).toBe(probe.one('header').heap_end_ptr + 0x200);
    expect([state.eflags & IF, state.cr0 & PE]).toEqual([0, 0]);
    expect(probe.one('bios')).toEqual({ int12: 639, int15_88: 0xfbc0, e801_ax: 15 * 1024, e801_bx: 48 * 16 - 1 });
  });

  test('32-bit: flat segments, no paging or interrupts, ESI at boot_params, EBP = EDI = EBX = 0', async () => {
    const probe = await runProbe(request(PROBE, { entry: '32' }));
    const state = probe.one('entry32');
    expect(state).toMatchObject({ eip: MIB, cs: 0x10, ds: 0x18, es: 0x18, ss: 0x18, ebp: 0, edi: 0, ebx: 0 });
    expect([state.eflags & IF, state.cr0 & PE, state.cr0 & PG]).toEqual([0, PE, 0]);
    expect(probe.texts('gdt')).toEqual([`limit=001f 0x10=00cf9b000000ffff ${FLAT_DATA}`]);
    expect(probe.all('entry16')).toEqual([]);
    expect(probe.one('boot_params')).toMatchObject({ sentinel: 0, alt_mem_k: 0xfbc0 });
    const rsdp = probe.machine.core.memory.read(probe.one('boot_params').acpi_rsdp_addr, 8);
    expect(Buffer.from(rsdp).toString()).toBe('RSD PTR ');
  });

  test('64-bit: long mode at the load address + 0x200, flat segments, interrupts off, RSI at boot_params', async () => {
    const probe = await runProbe(request(PROBE, { entry: '64' }));
    const state = probe.one('entry64');
    expect(state).toMatchObject({ rip: MIB + 0x200, cs: 0x10, ds: 0x18, es: 0x18, ss: 0x18 });
    expect([state.rflags & IF, state.cr0 >>> 31, state.cr4 & PAE, state.efer & LMA]).toEqual([0, 1, PAE, LMA]);
    expect(probe.texts('gdt')).toEqual([`limit=001f 0x10=00af9b000000ffff ${FLAT_DATA}`]);
  });

  test.each(ENTRIES)('entry %s gets the same memory map, initrd and command line', async (entry) => {
    const commandLine = 'a="b  c" naïve=☃ vga=0x317 -- \'d\' ';
    const probe = await runProbe(request(PROBE, { entry, commandLine, initrds: [initrd] }));
    expect(probe.all('e820')).toEqual(MAP_64M);
    expect(probe.one('initrd')).toEqual({ address: 0x3fef000, size: 13, fnv1a: fnv1a(initrd.bytes) });
    expect(probe.one('header')).toMatchObject({ type_of_loader: 0xff, vid_mode: 0x317 });
    expect(probe.commandLine).toBe(commandLine);
  });
});

describe.each(VERSIONS.map((version) => [protocolName(version), version] as const))('protocol %s', (_name, version) => {
  const since = (first: number, value: number, otherwise: number) => (version >= first ? value : otherwise);

  test.each(version === OLD ? ['zImage'] : ['bzImage', 'zImage'])(
    'a %s gets the fields of its version, and no others',
    async (kind) => {
      const commandLine = 'x'.repeat(since(0x206, 2047, 255));
      const image = probeAs(version, { setup_sects: 0, ...(kind === 'zImage' && ZIMAGE) });
      const probe = await runProbe(
        request(image, { commandLine, memory: 1024 * MIB, initrds: version === OLD ? [] : [initrd] }),
      );

      const [base, heapEnd] = kind === 'bzImage' && version >= 0x202 ? [0x10000, 0xe000] : [0x90000, 0x9800];
      expect(probe.one('entry16')).toMatchObject({ cs: base / 16 + 0x20, ss: base / 16, esp: heapEnd });
      expect(probe.one('entry32').eip).toBe(kind === 'zImage' ? 0x10000 : MIB);
      expect(probe.one('header')).toMatchObject({
        type_of_loader: since(0x200, 0xff, UNTOUCHED_8),
        loadflags: since(0x200, (kind === 'zImage' ? 0 : 1) | since(0x201, 0x80, 0), UNTOUCHED_8),
        setup_move_size: since(0x200, since(0x202, 0, heapEnd + 256), UNTOUCHED_16),
        heap_end_ptr: since(0x201, heapEnd - 0x200, UNTOUCHED_16),
        cmd_line_ptr: since(0x202, base + heapEnd, UNTOUCHED_32),
        ramdisk_image: since(0x200, since(0x203, 0x3ffef000, 0x37fff000), UNTOUCHED_32),
        ramdisk_size: since(0x200, 13, UNTOUCHED_32),
        kernel_alignment: since(0x205, MIB, UNTOUCHED_32),
      });
      expect(probe.text).toContain(`setup_data=${(version >= 0x209 ? '00' : 'a5').repeat(8)}`);
      expect(probe.one('boot_params')).toMatchObject({
        cmd_line_magic: since(0x202, 0, 0xa33f),
        cmd_line_offset: since(0x202, 0, heapEnd),
      });
      expect(probe.commandLine).toBe(commandLine);
    },
  );
});

describe('relocation', () => {
  test.each([
    ['pref_address', { pref_address: 16 * MIB }, undefined, 16 * MIB, MIB],
    ['1 MiB if it is not relocatable', { pref_address: 16 * MIB, relocatable_kernel: 0 }, undefined, MIB, MIB],
    ['--load-address', {}, 6 * MIB, 6 * MIB, MIB],
    ['a less aligned address, and is told the alignment', {}, 0x608000, 0x608000, 0x8000],
  ])('a kernel loads at %s', async (_where, patch, loadAddress, address, kernel_alignment) => {
    const probe = await runProbe(request(patched(patch), { loadAddress }));
    expect(probe.one('entry32').eip).toBe(address);
    expect(probe.one('header')).toMatchObject({ code32_start: address, kernel_alignment });
  });

  test('a kernel that allows it runs above 4 GiB', async () => {
    const probe = await runProbe(request(PROBE, { entry: '64', memory: 3584 * MIB, loadAddress: 0x11ff00000 }));
    expect(probe.one('entry64').rip).toBe(0x11ff00200);
    expect(probe.all('e820').at(-1)).toEqual({ start: 2 ** 32, size: 512 * MIB, type: 1 });
  });

  test('and at the top of the largest RAM', async () => {
    const probe = await runProbe(request(PROBE, { entry: '64', memory: 65536 * MIB, loadAddress: 0x103ff00000 }));
    expect(probe.one('entry64').rip).toBe(0x103ff00200);
    expect(probe.all('e820').at(-1)).toEqual({ start: 2 ** 32, size: 61 * 1024 * MIB, type: 1 });
  });
});

describe('initrds', () => {
  test.each([
    ['initrd_addr_max', {}, { memory: 3072 * MIB }, 0x7ffff000],
    ['RAM', { initrd_addr_max: 0xffffffff }, { memory: 3584 * MIB }, 0xbffef000],
    ['mem=', {}, { commandLine: 'mem=32m' }, 0x1fff000],
    ['the unpacking area', { init_size: 0x1f0000 }, { loadAddress: 62 * MIB }, 0x3dff000],
    [
      "a fixed kernel's unpacking area",
      { pref_address: 48 * MIB, init_size: 0xff0000, relocatable_kernel: 0 },
      {},
      0x2fff000,
    ],
  ])('go as high as %s allows', async (_limit, patch, more, address) => {
    const probe = await runProbe(request(patched(patch), { initrds: [initrd], ...more }));
    expect(probe.one('initrd').address).toBe(address);
  });

  test('are joined with zeros up to 4 bytes between them, and none after', async () => {
    const initrds = [file('a', 'odd'), file('b', 'four'), file('c', 'fiver')];
    const probe = await runProbe(
      request(PROBE, { initrds, commandLine: 'initrd=d', readFile: (path) => file(path, path) }),
    );
    expect(probe.one('initrd')).toMatchObject({ size: 17, fnv1a: fnv1a(Buffer.from('odd\0fourfiver\0\0\0d')) });
    expect(probe.commandLine).toBe('initrd=d');
  });
});

test.each(ENTRIES)("setup_data joins the image's own list, clear of the unpacking area, by entry %s", async (entry) => {
  const own = Buffer.from(`${'\0'.repeat(8)}\x07\0\0\0\x03\0\0\0own`, 'latin1');
  const image = Buffer.concat([patched({ setup_data: MIB + PROBE.length - 2560, init_size: 60 * MIB }), own]);
  const [seed, dtb] = [file('seed', 'random'), file('dtb', '\xd0\x0d\xfe\xed tree')];
  const nodes = (await runProbe(request(image, { entry, setupData: [{ type: 9, file: seed }], dtb }))).all(
    'setup_data',
  );
  expect(nodes).toMatchObject([
    { type: 9, size: 6, fnv1a: fnv1a(seed.bytes) },
    { type: 2, size: 9, fnv1a: fnv1a(dtb.bytes) },
    { type: 7, size: 3, fnv1a: fnv1a(Buffer.from('own')) },
  ]);
  for (const { address } of nodes.slice(0, 2)) expect(address).toBeGreaterThan(61 * MIB);
});

test('both hooks run, in order, between the setup code and the relocated kernel', async () => {
  // Each hook prints one character to COM1. The real-mode hook is: mov dx, 0x3f8; mov al, '<'; out dx, al; retf.
  // The 32-bit hook is the same, but prints '>' and has no return instruction.
  const hooks = {
    realmodeSwtch: Buffer.from('baf803b03ceecb', 'hex'),
    code32Start: Buffer.from('66baf803b03eee', 'hex'),
  };
  const probe = await runProbe(request(PROBE, { hooks, loadAddress: 4 * MIB }));
  expect(probe.text).toContain('<>\r\nentry32: eip=00400000');
  expect((await runProbe(request(PROBE, { hooks: { code32Start: hooks.code32Start }, entry: '32' }))).text).toMatch(
    /^>\r\nentry32/,
  );
});

test('an image may end 15 bytes short of syssize', async () => {
  const image = Buffer.concat([patched({ syssize: (PROBE.length - 2560) / 16 + 1 }), Buffer.alloc(1)]);
  expect((await runProbe(request(image))).text).toContain('probe done');
});
