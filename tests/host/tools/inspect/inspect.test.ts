import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inspect } from '../../../../host/tools/inspect/index.js';
import { formatInspection } from '../../../../host/tools/inspect/text.js';
import { file, MIB, multibootFlat, OLD, PROBE, probeAs, request } from '../../../bios/images.js';
import { zeropage } from '../../../support/cli.js';
import { debianPackage, probeKernel, STOCK_NAMES, stockImage } from '../../../support/guests.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';

const explain = (bytes: Uint8Array, more = {}) =>
  inspect(file('kernel', bytes), request(bytes, { memory: 512 * MIB, ...more }));
const packaged = async (name: string, path: string) =>
  explain(readFileSync(join((await debianPackage(name)).root, path)));

describe('real files', () => {
  test.each(STOCK_NAMES)(
    "Debian's %s kernel is longer than syssize for its signature, and its CRC holds",
    async (name) => {
      const { kernel, release, architecture } = await stockImage(name);
      const bytes = readFileSync(kernel);
      const found = explain(bytes);
      expect(found).toMatchObject({ kind: 'bzImage', protocol: '2.15', version: expect.stringContaining(release) });
      expect(found.entries.includes('64')).toBe(architecture === 'amd64');
      expect(found.compression).toMatch(/^(xz|lz4|zstd)$/);
      expect(found.excess).toBeGreaterThan(0);
      expect(found.crc32?.status).toBe('signed');
      bytes[bytes.length >> 1] ^= 1;
      expect(explain(bytes).crc32?.status).toBe('mismatch');
    },
  );

  test.each(['x64', 'ia32'])('memtest86+%s.bin is short and has no CRC, but loads', async (build) => {
    const found = await packaged('memtest86+', `boot/memtest86+${build}.bin`);
    expect(found).toMatchObject({ crc32: { status: 'mismatch' }, leastMemory: 2 * MIB });
    expect(found.excess).toBeGreaterThan(-16);
  });

  test('ipxe.lkrn has no init_size, whatever bytes stand in its place', async () => {
    const found = await packaged('ipxe', 'boot/ipxe.lkrn');
    expect(found).toMatchObject({ protocol: '2.07', entries: ['16'], leastMemory: 2 * MIB, crc32: undefined });
    expect(found.fields.at(-1)?.name).toBe('hardware_subarch_data');
  });

  test('an EFI program has no layout', async () => {
    const found = await packaged('ipxe', 'boot/ipxe.efi');
    expect(found).toMatchObject({ kind: 'EFI program', protocol: '64-bit UEFI application', entries: ['efi'] });
    expect(found.layout).toBeUndefined();
  });
});

test("fields have the specification's names, and stop at the image's version", () => {
  const names = (bytes: Uint8Array) => explain(bytes).fields.map(({ name }) => name);
  expect(names(probeAs(OLD))).toEqual([
    'setup_sects',
    'root_flags',
    'syssize',
    'ram_size',
    'vid_mode',
    'root_dev',
    'boot_flag',
  ]);
  expect(names(PROBE)).toEqual(
    expect.arrayContaining(['code32_start', 'initrd_addr_max', 'kernel_info.setup_type_max']),
  );
  expect(names(multibootFlat())).toContain('bss_end_addr');
});

test('a version string cannot drive the terminal', () => {
  const image = Buffer.from(PROBE);
  image.write('\x1b[2J', image.indexOf('zeropage probe'));
  expect(formatInspection(explain(image))).toContain('?[2Jpage probe kernel');
});

describe('zeropage inspect', () => {
  test('draws the layout that the options give', async () => {
    const { status, stdout } = await zeropage([
      'inspect',
      probeKernel(),
      '-m',
      '64',
      '--initrd',
      scratchFile('initrd', 'data'),
    ]);
    expect(status).toBe(0);
    expect(stdout).toMatch(/^CRC-32 +0x\w{8} holds$/m);
    expect(stdout).toMatch(/^0x236\/2 +xloadflags +0x3 .*\[KERNEL_64 CAN_BE_LOADED_ABOVE_4G\]$/m);
    expect(stdout).toMatch(/^0x03fef004 \+-+\+\n +\| initrd +\| 4 bytes\n0x03fef000 /m);
  });

  test('still explains an image that does not fit, and exits 2', async () => {
    const { status, stdout, stderr } = await zeropage([
      'inspect',
      (await stockImage('cloud-amd64')).kernel,
      '-m',
      '16',
      '--json',
    ]);
    const { leastMemory, problem } = JSON.parse(stdout);
    expect(problem).toContain(`needs ${leastMemory / MIB} MiB`);
    expect({ status, stderr }).toEqual({ status: 2, stderr: `zeropage: ${problem}\n` });
  });
});

test.each(['boot', 'inspect'])('zeropage %s refuses a bad file with status 2 and one line', async (command) => {
  const { kernel, initrd } = await stockImage('686');
  const huge = scratchFile('huge', '');
  truncateSync(huge, 2 ** 30 + 1);
  const cases: [RegExp, ...string[]][] = [
    [/is truncated/, scratchFile('cut', readFileSync(kernel).subarray(0, MIB))],
    [/is empty/, scratchFile('empty', '')],
    [/is a folder/, scratchFolder()],
    [/--initrd/, initrd],
    [/ARM64/, scratchFile('Image', `${'MZ'.padEnd(0x38, '\0')}ARMd`.padEnd(4096, '\0'))],
    [/needs \d+ MiB/, kernel, '-m', '16M'],
    [/no 64-bit entry/, kernel, '--entry', '64'],
    [/1 GiB/, huge],
  ];
  for (const [cause, ...args] of cases) {
    const { status, stderr } = await zeropage([command, ...args]);
    expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringMatching(/^zeropage: .*\n$/) });
    expect(stderr).toMatch(cause);
  }
});
