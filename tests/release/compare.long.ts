/** `npm run test:release`: checks that a stock kernel sees exactly the same default machine as in each release. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ROOT, runProgram } from '../support/cli.js';
import { INIT_BANNER, STOCK_NAMES, scriptedGuest } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { builtRelease, RELEASES } from './build.js';
import { checkUserProgram } from './user-program.js';

const SCRIPT = `cat /proc/cpuinfo /proc/interrupts /proc/iomem /proc/ioports
md5sum /sys/firmware/acpi/tables/???? /sys/firmware/dmi/tables/DMI /sys/bus/pci/devices/*/config`;

async function bootWith(packageFolder: string, args: string[], input = '') {
  const file = join(scratchFolder(), 'result.json');
  const line = [join(packageFolder, 'dist/bin/main.cjs'), 'boot', ...args, '--result', file, '--timeout', '0'];
  const { status, stdoutBytes, stderr } = await runProgram(process.execPath, line, { input });
  expect(status, stderr).toBe(0);
  const { instructions, guestSeconds } = JSON.parse(readFileSync(file, 'utf8'));
  return { log: stdoutBytes.toString('latin1'), instructions, guestSeconds };
}

describe.each(RELEASES)('beside release %s', (commit) => {
  async function compare(args: string[], input?: string) {
    const [then, now] = await Promise.all([builtRelease(commit), ROOT].map((each) => bootWith(each, args, input)));
    expect(now).toEqual(then);
    return now.log;
  }

  describe.each(STOCK_NAMES)('linux-image-%s', (name) => {
    const entries = name.endsWith('amd64') ? ['16', '32', '64', 'efi', 'efi-handover'] : ['16', '32', 'efi'];
    test.each(entries)('has the same log and instruction count by entry %s', async (entry) => {
      const { args } = await scriptedGuest(name, SCRIPT);
      expect(await compare([...args, '--entry', entry])).toContain(INIT_BANNER);
    });
  });

  test('so has a machine with disks, a share, a debug port and RAM above 4 GiB', async () => {
    const { args } = await scriptedGuest('cloud-amd64', SCRIPT);
    const disk = scratchFile('disk.img', new Uint8Array(2 ** 20));
    const devices = ['--disk', disk, '--disk', disk, '--share', scratchFolder(), '--debugcon', '0xe9'];
    expect(await compare([...args, ...devices, '--memory', '3.5G', '--seed', '9'])).toContain(INIT_BANNER);
  });

  test('its snapshot of Linux, and its recording of the default guest, go on as they did', async () => {
    const [snapshot, recording] = ['shell.zps', 'shell.rec'].map((name) => join(scratchFolder(), name));
    const typed = 'cat /proc/uptime; poweroff -f\n';
    await bootWith(builtRelease(commit), ['--expect', '/ # ', '--save', snapshot]);
    expect(await compare(['--restore', snapshot], typed)).toContain('Power down');
    await bootWith(builtRelease(commit), ['--record', recording], typed);
    expect(await compare(['--replay', recording])).toContain('Power down');
  });

  test('the program among its fixtures really works with it', () =>
    checkUserProgram(join(import.meta.dirname, 'fixtures', commit), builtRelease(commit)));
});
