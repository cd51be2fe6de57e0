import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode } from 'fast-png';
import { describe, expect, test } from 'vitest';
import { type BootOptions, boot } from '../../host/index.js';
import { bootSector } from '../bios/pc/booted.js';
import { assemble } from '../core-asm/support/assemble.js';
import { zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { runToEnd } from '../support/tiny-guests.js';
import { requireTool } from '../support/tools.js';

/** A Multiboot kernel. `show ROW, TEXT` writes to the screen in yellow on blue, and `say TEXT` to COM1. */
function kernel(code: string) {
  const text = (each: string) =>
    `mov esi, offset 2f; 1: lodsb; test al, al; jz 3f; ${each}; jmp 1b; 2: .asciz "\\text"; 3:`;
  const source = `
    .macro show row, text
    mov edi, 0xb8000 + 160 * \\row; mov ah, 0x1e; ${text('stosw')}
    .endm
    .macro say text
    mov dx, 0x3f8; ${text('out dx, al')}
    .endm
    header: .long 0x1badb002, 0x10000, -(0x1badb002 + 0x10000), header, header, 0, 0, start
    start:
    ${code}`;
  return assemble(source, 32, 0x100000);
}

describe('expectations on the text screen', () => {
  const both = 'say "serial"; show 0, "serial"; show 2, "one"; show 3, "two 22"; show 4, "$ "';
  const run = (options: BootOptions, code = `${both}; hlt`) =>
    runToEnd({ kernel: kernel(code), memory: 16, ...options });

  test.for(['minimal', 'pc'] as const)('are met in order, after those of the console, on %s', async (machine) => {
    const { verdict, message } = await run({ machine, expect: ['serial', 'one', /^two \d+$/, '$ '] });
    expect([verdict, message]).toEqual(['pass', 'the screen showed "$ "']);
  });

  test.for([[['two', 'one']], [['one', 'one']], [['serial', 'serial']]])('are not met by %j', async ([patterns]) => {
    expect((await run({ expect: patterns })).reason).toBe('halt');
  });

  test('are not met by text from before a snapshot', async () => {
    await using vm = await boot({ kernel: kernel('show 0, "old"; say "ready"; show 1, "new"; hlt'), memory: 16 });
    await vm.waitFor('ready');
    const restore = await vm.snapshot();
    const reasonFor = async (text: string) => (await runToEnd({ restore, expect: text })).reason;
    expect([await reasonFor('old'), await reasonFor('new')]).toEqual(['halt', 'expected']);
  });

  test('are not met by an early row that the console showed long ago', async () => {
    const flood = `mov ecx, 200000; mov al, '.'; 4: out dx, al; loop 4b`;
    expect((await run({ expect: ['early', 'early'] }, `say "early"; show 0, "early"; ${flood}; hlt`)).reason).toBe(
      'halt',
    );
  });

  test('fail on forbidden text first', async () => {
    expect((await run({ expect: 'one', failOn: 'two' })).message).toBe('the screen showed "two"');
  });
});

describe('a guest that reads keys', () => {
  /** A kernel that shows each key press as a letter. The scan codes of q, w, e and r (0x10 to 0x13) show as a to d. */
  const TYPIST = kernel(`
    show 0, "ready"
    mov edi, 0xb8000 + 160
    lidt [idtr]; mov esp, 0x90000; mov al, 0xfe; out 0x21, al
    poll: in al, 0x64; test al, 1; jnz key
          call nap; jmp poll
    key:  in al, 0x60; test al, 0x80; jnz poll
          add al, 'a' - 0x10; stosw; jmp poll
    nap:  mov al, 0x30; out 0x43, al; mov al, 0; out 0x40, al; mov al, 8; out 0x40, al
          sti; hlt; cli; ret
    tick: mov al, 0x20; out 0x20, al; iret
    .balign 8
    idt:  .fill 8, 8, 0; .word tick - header, 8, 0x8e00, 0x10
    idtr: .word 71; .long idt`);
  const GUEST = { kernel: TYPIST, machine: 'pc', memory: 16 } as const;

  async function typeAndWait(options: BootOptions) {
    await using vm = await boot({ ...GUEST, ...options });
    await vm.waitFor('ready');
    vm.typeKeys('qwe');
    vm.press('r');
    await vm.runFor(0.012);
    const snapshot = await vm.snapshot();
    await vm.waitFor('abcd');
    return { snapshot, instructions: vm.instructions };
  }

  test('gets them alike on both engines, from a recording, and after a snapshot in between', async () => {
    const record = join(scratchFolder(), 'keys.zpr');
    const { snapshot, instructions } = await typeAndWait({ record });
    expect((await typeAndWait({ engine: 'interpreter' })).instructions).toBe(instructions);
    await using replayed = await boot({ kernel: TYPIST, replay: record });
    await replayed.wait();
    expect([replayed.screen(), replayed.instructions]).toEqual([['ready', 'abcd'], instructions]);
    await using restored = await boot({ restore: snapshot });
    expect(restored.screen()).toEqual(['ready', 'a']);
    await restored.waitFor('abcd');
  });

  test("gets them from a suite's steps, and leaves a screenshot", async () => {
    const folder = scratchFolder();
    scratchFile('typist', TYPIST, folder);
    const steps = [{ expect: 'ready' }, { keys: 'qw' }, { press: 'E' }, { expect: 'abc' }];
    const tests = [{ name: 'types', kernel: 'typist', machine: 'q35', memory: 16, steps }];
    const suite = await zeropage(['test', scratchFile('suite.yaml', JSON.stringify({ tests }), folder)]);
    expect(suite.status, suite.stdout + suite.stderr).toBe(0);

    const png = join(folder, 'screen.png');
    await runToEnd({ ...GUEST, expect: 'never', guestTimeout: 0.01, screenshot: png });
    const { width, height, data } = decode(readFileSync(png));
    expect([width, height, ...data.subarray(0, 4)]).toEqual([720, 400, 0, 0, 0xaa, 0xff]);
  });
});

test('the power button reaches the guest, and pvpanic fails the run', async () => {
  const code = 'say "ready"; mov dx, 0x601; 1: in al, dx; test al, 1; jz 1b; mov dx, 0x505; out dx, al; hlt';
  await using vm = await boot({ kernel: kernel(code), machine: 'q35', memory: 16 });
  await vm.waitFor('ready');
  await vm.runFor(0.0001);
  vm.pressPowerButton();
  expect(await vm.wait()).toMatchObject({ verdict: 'fail', reason: 'panic', message: /pvpanic/ });
  await using minimal = await boot({ kernel: kernel(code), memory: 16 });
  expect(() => minimal.pressPowerButton()).toThrow('no power button');
});

describe('stock firmware', () => {
  const seabios = (context) => requireTool(context, '/usr/share/seabios/bios-256k.bin', 'seabios');

  test('SeaBIOS boots a kernel, also from a snapshot that was saved before it was loaded', async (context) => {
    await using vm = await boot({
      bios: seabios(context),
      kernel: probeKernel(),
      machine: 'q35',
      memory: 32,
      append: 'mark',
    });
    await vm.waitFor('SeaBIOS');
    const restore = await vm.snapshot();
    await vm.waitFor(/cmdline: .*mark/);
    const restored = await runToEnd({ restore, expect: /cmdline: .*mark/, engine: 'interpreter' });
    expect([restored.verdict, restored.instructions]).toEqual(['pass', vm.instructions]);
  });

  test('SeaBIOS ends the run when it has nothing to boot', async (context) => {
    const { verdict, output } = await runToEnd({ bios: seabios(context), machine: 'pc', memory: 32 });
    expect([verdict, output]).toEqual(['fail', expect.stringContaining('No bootable device')]);
  });

  test('SeaBIOS boots a lone boot sector on IDE, as under QEMU', async (context) => {
    const exits = bootSector('b0 2a e6 f4');
    const { verdict } = await runToEnd({
      bios: seabios(context),
      kernel: exits,
      memory: 32,
      successCode: 0x2a,
    });
    expect(verdict).toBe('pass');
  });

  test('SeaBIOS on the minimal board is pointed to --machine pc', async (context) => {
    const lines: string[] = [];
    await runToEnd({ bios: seabios(context), memory: 32, guestTimeout: 0.01, onMessage: (line) => lines.push(line) });
    expect(lines).toEqual([expect.stringContaining('Try --machine pc')]);
  });

  /** An image of `kib` KiB that starts with the header of a UEFI firmware volume. */
  function volume(kib: number, holdsVariables = false) {
    const bytes = Buffer.alloc(kib * 1024);
    bytes.writeUInt32LE(holdsVariables ? 0xfff1_2b8d : 1, 0x10);
    bytes.writeUInt32LE(128 * 1024, 0x20);
    bytes.write('_FVH', 0x28);
    return bytes;
  }

  test.for<[BootOptions, RegExp]>([
    [{ bios: volume(2048, true), machine: 'minimal' }, /try --machine pc or q35/],
    [{ bios: volume(1920) }, /its variables are missing/],
    [{ bios: volume(1920), biosVars: volume(528, true) }, /of another build/],
    [{ bios: volume(128, true) }, /variables and no code/],
    [{ bios: volume(2048, true), biosVars: volume(128, true) }, /variables of its own/],
    [{ bios: Uint8Array.of(0x55, 0xaa) }, /goes in --vga-bios/],
    [{ bios: new Uint8Array(65_536), kernel: kernel('hlt'), machine: 'minimal' }, /with --machine pc/],
    [{ bios: new Uint8Array(70_000) }, /whole pages of 4 KiB/],
    [{ bios: new Uint8Array(65_536), vgaBios: new Uint8Array(512) }, /not a VGA BIOS/],
    [{ kernel: kernel('hlt'), vgaBios: new Uint8Array(512) }, /needs --bios/],
    [{ bios: volume(2048, true), kernel: kernel('hlt') }, /only a bzImage or an EFI program/],
    [{ bios: volume(2048, true), initrd: new Uint8Array(1) }, /nothing would load/],
  ])('is refused where it would hang or drop a file (%#)', async ([options, message]) => {
    await expect(boot({ machine: 'pc', ...options })).rejects.toThrow(message);
  });
});
