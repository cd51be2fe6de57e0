/** Real boot loaders start a stock kernel from disks and CDs, under both our BIOS and our UEFI. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot } from '../../host/index.js';
import { bootSector, cdImage } from '../bios/pc/booted.js';
import { grubRescueImage, runTool, syslinuxImage } from '../support/boot-images.js';
import { zeropage } from '../support/cli.js';
import { INIT_BANNER, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { toolsOf } from '../support/tools.js';

const made = new Map<string, string>();

async function imageBy(context, make: typeof grubRescueImage, entry = '16') {
  const key = `${make.name} ${entry}`;
  const { kernel, initrd } = await stockImage('cloud-amd64');
  const image =
    made.get(key) ?? make(toolsOf(context), scratchFolder(), { kernel, initrd, line: 'console=ttyS0' }, entry);
  made.set(key, image);
  return image;
}

async function expectInit(args: string[]) {
  const { status, stdout, stderr } = await zeropage(['boot', ...args, '--expect', INIT_BANNER]);
  expect(status, stderr).toBe(0);
  expect(stdout.includes('efi: EFI v2.')).toBe(args.includes('efi'));
}

describe.each(['16', 'efi'])('with --entry %s', (entry) => {
  test.for([
    ['a CD', []],
    ['a disk', ['--disk-bus', 'virtio']],
  ])("grub-mkrescue's image boots to init as %s", async ([, more], context) => {
    await expectInit([await imageBy(context, grubRescueImage, entry), '--entry', entry, ...more]);
  });

  test('a SYSLINUX disk boots to init as compressed qcow2', async (context) => {
    const [raw, qcow2] = [await imageBy(context, syslinuxImage), join(scratchFolder(), 'disk.qcow2')];
    runTool(toolsOf(context), 'qemu-img', 'qemu-utils', ['convert', '-c', '-O', 'qcow2', raw, qcow2]);
    await expectInit([qcow2, '--entry', entry]);
  });
});

describe('zeropage boot IMAGE', () => {
  /** Boot code that reveals the drive it was booted from. It writes the high four bits of DL to the exit port. */
  const code = '88 d0 c0 e8 04 e6 f4';
  const statusFor = (drive: number) => (drive >> 3) | 1;
  const floppy = Buffer.concat([bootSector(code)], 1440 * 1024);
  const hybrid = cdImage({ image: bootSector(code) });
  bootSector(code).copy(hybrid);

  test.each([
    ['a lone boot sector', bootSector(code), [], 0x80],
    ['a floppy', floppy, [], 0x00],
    ['a floppy with --disk-bus', floppy, ['--disk-bus', 'ide'], 0x80],
    ['a hybrid image', hybrid, ['--machine', 'q35'], 0xe0],
    ['a hybrid image on the minimal board', hybrid, ['--machine', 'minimal'], 0xe0],
    ['a hybrid image given only as --cdrom', hybrid, ['--cdrom'], 0xe0],
  ])('%s gets its drive number', async (_name, image, more, drive) => {
    const { status, stderr } = await zeropage(['boot', ...more, scratchFile('image', image)]);
    expect(status, stderr).toBe(statusFor(drive));
  });

  test.each([
    ['--append or --cmdline does not apply', ['--append', 'quiet']],
    ['--entry 64 does not apply', ['--entry', '64']],
    ['the boot order names cdrom, and the machine has disk0', ['--boot-order', 'cdrom']],
    ['End its name in .png', ['--screenshot', join(scratchFolder(), 'screen.ppm')]],
  ])('refuses with "%s"', async (message, more) => {
    const { status, stderr } = await zeropage(['boot', scratchFile('image', bootSector()), ...more]);
    expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
  });

  test('an image that is also given as --disk-rw is refused, with the way to boot it', async () => {
    const image = scratchFile('image', bootSector());
    const { status, stderr } = await zeropage(['boot', image, '--disk-rw', image]);
    expect([status, stderr]).toEqual([2, expect.stringMatching(/is given twice.*--boot-order disk/)]);
  });

  test.each(['virtio', 'e1000'] as const)('connect times out if the guest never starts its %s card', async (nic) => {
    await using vm = await boot({ kernel: bootSector('fb f4 eb fd'), net: 'isolated', nic, guestTimeout: 130 });
    await expect(vm.connect(80)).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    expect(Math.round(vm.guestSeconds)).toBe(120);
  });

  test.for(['--log', '--result', '--record', '--pcap'])('%s cannot overwrite a backing file', async (flag, context) => {
    const base = scratchFile('base.img', bootSector(code));
    const top = `${base}.qcow2`;
    runTool(toolsOf(context), 'qemu-img', 'qemu-utils', ['create', '-f', 'qcow2', '-b', base, '-F', 'raw', top]);
    const { status, stderr } = await zeropage(['boot', top, '--net', 'isolated', flag, base]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('a backing file of')]);
    expect(readFileSync(base)).toEqual(bootSector(code));
  });

  test.each([0, 2])('a CD that lacks %i blocks boots, with a warning if it lacks any', async (lacking) => {
    const image = cdImage({ image: bootSector(code) });
    image.writeUInt32LE(image.length / 2048 + lacking, 0x8000 + 80);
    image.writeUInt16LE(2048, 0x8000 + 128);
    const { status, stderr } = await zeropage(['boot', scratchFile('image', image)]);
    expect([status, /lacks (\d+) bytes/.exec(stderr)?.[1]]).toEqual([statusFor(0xe0), lacking ? '4096' : undefined]);
  });

  test('a run is saved, restored and replayed with its image, and no other', async () => {
    // This boot sector prints "a", reads the disk's second sector and a key, prints the key and that sector's first
    // byte, and powers off.
    const sector = bootSector(
      'ba f803 b0 61 ee b8 0102 bb 007e b9 0200 ba 8000 cd 13 b4 00 cd 16 ba f803 ee a0 007e ee ba 0406 b8 0020 ef f4',
    );
    const [image, other] = ['b', 'c'].map((text) => scratchFile('image', Buffer.concat([sector, Buffer.from(text)])));
    const [snapshot, recording, result] = ['snapshot', 'recording', 'result'].map((name) =>
      join(scratchFolder(), name),
    );
    await zeropage(['boot', image, '--expect', 'a', '--save', snapshot, '--result', result]);
    expect(JSON.parse(readFileSync(result, 'utf8')).machine).toMatchObject({ board: 'pc', bootOrder: ['disk0'] });
    expect(await zeropage(['boot', image, '--restore', snapshot], { input: 'k' })).toMatchObject({
      status: 0,
      stdout: 'kb',
    });
    await zeropage(['boot', image, '--record', recording], { input: 'k' });
    expect(await zeropage(['boot', image, '--replay', recording])).toMatchObject({ status: 0, stdout: 'akb' });
    expect((await zeropage(['boot', '--replay', recording])).stderr).toContain('the image that was booted');
    for (const use of [
      ['--restore', snapshot],
      ['--replay', recording],
    ]) {
      expect((await zeropage(['boot', other, ...use])).status).toBe(2);
    }
  });
});
