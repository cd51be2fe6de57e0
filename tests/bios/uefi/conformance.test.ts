import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fatVolume } from '../../../bios/uefi/disk/fat.js';
import { PARTITION_START, partitionedDisk } from '../../../bios/uefi/disk/gpt.js';
import { Volume, volumeOf } from '../../../bios/uefi/disk/volume.js';
import { runProgram } from '../../support/cli.js';
import { debianPackage } from '../../support/guests.js';
import { requireTool } from '../../support/tools.js';
import { diskFile, efiProgram, espOf, runToEnd } from './programs.js';

const ALL_PASSED = /^checks: [\da-f]{3}, failures: 0$/m;

describe.each([
  { bits: 64, path: 'EFI/BOOT/BOOTX64.EFI', ovmf: 'ovmf', code: 'OVMF_CODE_4M.fd', variables: 'OVMF_VARS_4M.fd' },
  {
    bits: 32,
    path: 'EFI/BOOT/BOOTIA32.EFI',
    ovmf: 'ovmf-ia32',
    code: 'OVMF32_CODE_4M.secboot.fd',
    variables: 'OVMF32_VARS_4M.fd',
  },
])('the $bits-bit conformance program', ({ bits, path, ovmf, code, variables }) => {
  test('passes on our firmware, alike in both engines, and leaves the folder as it was', async (context) => {
    const program = readFileSync(efiProgram(context, 'conformance', bits));
    const esp = espOf({ [path]: program });
    const { result, text, trace } = await runToEnd({ esp, trace: 'efi' });
    expect(text).toMatch(ALL_PASSED);
    expect(result.reason).toBe('poweroff');
    expect(readdirSync(esp)).toEqual(['EFI']);
    expect(trace).toContainEqual(expect.stringMatching(/^ExitBootServices\(image, key=0x\w+\) -> INVALID_PARAMETER$/));

    const other = await runToEnd({ esp, trace: 'efi', engine: 'interpreter' });
    expect([other.trace, other.result.instructions]).toEqual([trace, result.instructions]);
  });

  test('passes on OVMF, from a disk of our making', async (context) => {
    const qemu = requireTool(context, 'qemu-system-x86_64', 'qemu-system-x86');
    const entries = [{ path, bytes: readFileSync(efiProgram(context, 'conformance', bits)) }];
    const disk = diskFile(partitionedDisk(fatVolume(new Volume(volumeOf(entries), entries), PARTITION_START)));
    const roms = join((await debianPackage(ovmf)).root, 'usr/share/OVMF');
    const { stdout } = await runProgram('timeout', [
      ...['120', qemu, '-machine', 'q35', '-m', '256', '-nodefaults', '-vga', 'std', '-display', 'none'],
      ...['-serial', 'stdio', '-no-reboot', '-drive', `format=raw,snapshot=on,file=${disk}`],
      ...['-drive', `if=pflash,format=raw,readonly=on,file=${join(roms, code)}`],
      ...['-drive', `if=pflash,format=raw,snapshot=on,file=${join(roms, variables)}`],
    ]);
    expect(stdout.slice(stdout.lastIndexOf('BdsDxe'))).toMatch(ALL_PASSED);
  });
});

test('the conformance program passes with all of its memory above 4 GiB', async (context) => {
  const esp = espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(efiProgram(context, 'conformance')) });
  expect((await runToEnd({ esp, efiQuirk: ['load-high', 'fragmented-map'] })).text).toMatch(ALL_PASSED);
});
