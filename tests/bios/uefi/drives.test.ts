/** Tests how our UEFI boots from drives. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fatImage, partitionedImage, runTool } from '../../support/boot-images.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { toolsOf } from '../../support/tools.js';
import { MIB } from '../images.js';
import { bootSector, cdImage } from '../pc/booted.js';
import { efiProgram, runToEnd, start } from './programs.js';

const volumeWith = (context, files, size = MIB, options: string[] = []) =>
  fatImage(toolsOf(context), join(scratchFolder(), 'fat'), size, files, options);
const DEFAULT_PROGRAM = { 64: 'EFI/BOOT/BOOTX64.EFI', 32: 'EFI/BOOT/BOOTIA32.EFI' };

test.for([
  [64, 'gpt', 'U', 'q35'],
  [32, 'dos', 'ef', 'pc'],
] as const)(
  'the %d-bit conformance program passes from a disk with a %s label',
  async ([bits, label, type, machine], context) => {
    const files = { [DEFAULT_PROGRAM[bits]]: efiProgram(context, 'conformance', bits) };
    const partitions = [volumeWith(context, {}), volumeWith(context, files, 34 * MIB, ['-F', '32'])];
    const disk = partitionedImage(
      toolsOf(context),
      join(scratchFolder(), 'disk'),
      label,
      partitions.map((image) => ({ image, type })),
    );
    const { text, trace } = await runToEnd({ kernel: disk, entry: 'efi', machine, memory: 64, trace: 'efi' });
    expect(text).toMatch(/found the display\n.*checks: [\da-f]{3}, failures: 0$/ms);
    expect(trace.join('\n')).toMatch(/"PciRoot\(0x0\)\/Pci\(0x1F?,0x[12]\)\/Ctrl\(0x0\)\/HD\(2,(GPT|MBR),/);
  },
);

test('BootNext and BootOrder are followed after a reset, and a program that fails gives way to the next', async (context) => {
  const program = efiProgram(context, 'options');
  const cd = cdImage({
    image: readFileSync(volumeWith(context, { [DEFAULT_PROGRAM[64]]: program, 'A.EFI': program })),
    platform: 0xef,
  });
  const { text, result } = await runToEnd({ kernel: cd, entry: 'efi', memory: 64, allowReboot: true });
  expect(text).toBe('-0 nb oa -0 ');
  expect(result).toMatchObject({ verdict: 'fail', reason: 'boot-failed' });
  expect(result.message).toMatch(/A.EFI" returned NOT_FOUND; .*returned ABORTED; .*BOOTX64.EFI returned LOAD_ERROR/);
});

test('a boot from a drive goes on from a snapshot, and can reboot there, alike on both engines', async (context) => {
  const program = efiProgram(context, 'options');
  const disk = volumeWith(context, { [DEFAULT_PROGRAM[64]]: program, 'A.EFI': program });
  const options = { kernel: disk, entry: 'efi', memory: 64, allowReboot: true } as const;
  const whole = await runToEnd(options);
  const { vm } = await start(options);
  await vm.waitFor('-0 nb');
  const restore = await vm.snapshot();
  await vm.stop();
  const { text, result } = await runToEnd({ kernel: disk, restore, allowReboot: true, engine: 'interpreter' });
  expect([text.trim(), result.message, result.instructions]).toEqual([
    'oa -0',
    whole.result.message,
    whole.result.instructions,
  ]);
});

test('keys come from the PS/2 keyboard, with the scan codes of the specification', async (context) => {
  const { vm, finish } = await start({
    kernel: efiProgram(context, 'scenarios'),
    cmdline: 'keys',
    machine: 'pc',
    memory: 64,
  });
  await vm.waitFor('keys: ');
  for (const key of ['ArrowUp', 'F12', 'Escape']) vm.press(key);
  vm.typeKeys('aB?\nq');
  expect((await finish()).text).toBe('keys: 1/0 16/0 17/0 0/61 0/42 0/3f 0/d 0/71 ');
});

test('with --disk-rw, what a program writes through the file protocol leaves a clean volume', async (context) => {
  const disk = volumeWith(context, { [DEFAULT_PROGRAM[64]]: efiProgram(context, 'conformance') }, 34 * MIB, [
    '-F',
    '32',
  ]);
  const before = readFileSync(disk);
  await runToEnd({ diskRw: disk, bootOrder: 'disk', entry: 'efi', memory: 64 });
  expect(readFileSync(disk).equals(before)).toBe(false);
  expect(runTool(toolsOf(context), 'fsck.fat', 'dosfstools', ['-n', disk])).toContain('3 files');
});

test('an image that the UEFI cannot boot is refused with the cause', async (context) => {
  const cases = [
    [bootSector(), 'it has no FAT volume. It has boot code for a BIOS: try it without --entry efi.'],
    [volumeWith(context, {}), 'it has no \\EFI\\BOOT\\BOOTX64.EFI or \\EFI\\BOOT\\BOOTIA32.EFI.'],
    [cdImage({ image: bootSector() }), 'is no bootable CD: it has no boot image for UEFI'],
  ] as const;
  for (const [kernel, message] of cases) await expect(runToEnd({ kernel, entry: 'efi' })).rejects.toThrow(message);
  const damaged = volumeWith(context, { [DEFAULT_PROGRAM[64]]: scratchFile('text', 'hello') });
  const { result } = await runToEnd({ kernel: damaged, entry: 'efi', memory: 64 });
  expect([result.reason, result.message]).toEqual(['boot-failed', expect.stringContaining('is not an EFI program')]);
});
