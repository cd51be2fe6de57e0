/** Tests booting from image formats other than a Linux bzImage. */

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { TICKS_PER_SECOND } from '../../common/time.js';
import { file, MIB, multibootElf, multibootFlat, request, vmlinux } from '../bios/images.js';
import { fnv1a, parseProbe, powerOn, runProbe } from '../bios/machine.js';
import { zeropage } from '../support/cli.js';
import { debianPackage } from '../support/guests.js';
import { runRealQemu } from '../support/real-qemu.js';
import { scratchFile } from '../support/scratch.js';

test.each([32, 64] as const)('a %d-bit vmlinux is entered at its physical address, with boot_params', async (bits) => {
  const probe = await runProbe(request(vmlinux(bits), { commandLine: 'a b', initrds: [file('initrd', 'data')] }));
  expect(probe.one(`entry${bits}`)).toMatchObject(bits === 64 ? { rip: 16 * MIB + 0x200 } : { eip: 16 * MIB });
  expect(probe.one('initrd').fnv1a).toBe(fnv1a(Buffer.from('data')));
  expect(probe.all('e820')).toHaveLength(7);
  expect(probe.commandLine).toBe('a b');
});

describe.each([
  ['an ELF', multibootElf(), 0x20000c, 0x210000],
  ['a flat', multibootFlat(), 0x300020, 0x310000],
])('%s Multiboot kernel', (_kind, image, eip, end) => {
  test('gets the magic, the memory map, its line, and the initrds as modules after its bss', async () => {
    const initrds = [file('some/where/one', 'first'), file('two', 'second')];
    const probe = await runProbe(request(image, { commandLine: 'a b', initrds }));
    const state = probe.one('entry32');
    expect(state).toMatchObject({ eip, eax: 0x2badb002 });
    expect([state.eflags & 0x20200, state.cr0 & 0x80000001]).toEqual([0, 1]);
    expect(probe.one('multiboot')).toEqual({ flags: 0x124d, mem_lower: 639, mem_upper: 63 * 1024 - 64 });
    expect(probe.all('e820')).toContainEqual({ start: MIB, size: 63 * MIB - 0x10000, type: 1 });
    expect(probe.all('module')).toEqual([
      { address: end, size: 5, fnv1a: fnv1a(initrds[0].bytes) },
      { address: end + 4096, size: 6, fnv1a: fnv1a(initrds[1].bytes) },
    ]);
    expect([...probe.texts('module_string'), probe.commandLine]).toEqual(['one', 'two', 'a b']);
  });

  test("is entered at the same address by QEMU's loader", async (context) => {
    const { stdout } = await runRealQemu(context, [
      '-display',
      'none',
      '-serial',
      'stdio',
      '-no-reboot',
      '-kernel',
      scratchFile('kernel', image),
    ]);
    expect(parseProbe(stdout).one('entry32')).toMatchObject({ eip, eax: 0x2badb002 });
  });
});

test('a write to port 0xF4 gives the status that QEMU would, or 0 for --success-code', async () => {
  const args = ['boot', scratchFile('kernel', multibootElf()), '--append', 'probe=debug-exit'];
  expect((await zeropage(args)).status).toBe(33);
  expect((await zeropage([...args, '--success-code', '0x10'])).status).toBe(0);
});

test.each([64, 128, 256])('a ROM of %d KiB starts at the reset vector, ends at 1 MiB and is read-only', async (kib) => {
  const rom = Buffer.alloc(kib * 1024);
  const segment = Buffer.from(Uint16Array.of(0x10000 - kib * 64).buffer).toString('hex');
  rom.write('R');
  // The code tries to increment the ROM's first byte, prints that byte, and writes 5 to the exit port:
  // push segment; pop ds; inc byte [0]; mov al, [0]; out 0xe9, al; mov al, 5; out 0xf4, al
  rom.write(`68${segment}1ffe060000a00000e6e9b005e6f4`, rom.length - 48, 'hex');
  // The reset vector holds a short jump to the code above, which therefore also runs from just below 4 GiB.
  rom.write('ebde', rom.length - 16, 'hex');
  const { status, stdout } = await zeropage(['boot', '--bios', scratchFile('rom', rom), '--debugcon', '0xe9']);
  expect({ status, stdout }).toEqual({ status: 11, stdout: 'R' });
});

/**
 * Runs until the VGA screen matches, and returns its text. `skip` is a number of ticks by which guest time jumps after
 * each short run. It speeds up iPXE, which gathers entropy by spinning through many RTC interrupts.
 */
async function screenOf(pack: string, path: string, wanted: RegExp, { skip = 0, ...more }) {
  const image = readFileSync(join((await debianPackage(pack)).root, path));
  const { machine } = await powerOn(request(image, more));
  for (;;) {
    await setImmediate();
    const { kind } = machine.run(machine.ticks + (skip ? skip / 20 : TICKS_PER_SECOND / 200));
    machine.idle(skip);
    const text = machine.screen().lines.join('\n');
    if (wanted.test(text)) return text;
    if (!['deadline', 'idle'].includes(kind) || machine.ticks > 20 * TICKS_PER_SECOND)
      throw new Error(`${kind}:\n${text}`);
  }
}

test.each(['x64', 'ia32'])('memtest86+%s.bin passes its tests 0 to 8', async (build) => {
  expect(
    await screenOf('memtest86+', `boot/memtest86+${build}.bin`, /Test #9/, { memory: 6 * MIB, commandLine: 'nopause' }),
  ).toMatch(/Errors: +0\b/);
});

test('ipxe.lkrn reaches its banner', async () => {
  const banner = /iPXE \S+ -- Open Source Network Boot Firmware/;
  expect(await screenOf('ipxe', 'boot/ipxe.lkrn', banner, { skip: TICKS_PER_SECOND / 1000 })).toContain(
    'initialising devices...ok',
  );
});
