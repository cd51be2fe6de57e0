import { beforeEach, expect, test } from 'vitest';
import { zeropage } from '../support/cli.js';
import { stockImage } from '../support/guests.js';
import { requireTool } from '../support/tools.js';
import { buildKernel, compressions, requireBuildTools } from './build.js';

/** These kernels have no ACPI, /proc or scripts, so init only prints. */
const ECHO = 'rdinit=/bin/busybox -- echo init says hello';
const COMPRESSORS = { BZIP2: 'bzip2', LZ4: 'lz4', LZO: 'lzop', ZSTD: 'zstd' };

let plain: Awaited<ReturnType<typeof buildKernel>>;

beforeEach(async (context) => {
  requireBuildTools(context);
  plain ??= await buildKernel();
});

async function bootToInit(kernel: string, ...more: string[]) {
  const { initrd } = await stockImage('cloud-amd64');
  const expected = ['--expect', 'Run /bin/busybox as init', '--expect', 'init says hello'];
  const line = more.includes('--cmdline') ? [] : ['--append', ECHO];
  const { status, stdout, stderr } = await zeropage([
    'boot',
    kernel,
    '--initrd',
    initrd,
    ...line,
    ...expected,
    ...more,
  ]);
  expect({ status, stderr }).toMatchObject({ status: 0 });
  return stdout;
}

async function inspect(kernel: string) {
  return JSON.parse((await zeropage(['inspect', kernel, '--json'])).stdout);
}

test('a vmlinux boots, and its bzImage boots at another address', async () => {
  const { vmlinux, bzImage } = plain;
  expect(await inspect(vmlinux)).toMatchObject({ kind: 'vmlinux', version: expect.stringMatching(/^\d+\.\d+/) });
  await bootToInit(vmlinux);
  await bootToInit(bzImage, '--load-address', '0x4200000');
});

test.for(await compressions())('a kernel compressed with %s boots', async (name, context) => {
  if (name in COMPRESSORS) requireTool(context, COMPRESSORS[name]);
  const { bzImage } = await buildKernel({ KERNEL_XZ: false, [`KERNEL_${name}`]: true }, { repack: true });
  expect(await inspect(bzImage)).toMatchObject({ compression: name.toLowerCase(), crc32: { status: 'valid' } });
  await bootToInit(bzImage);
});

test('a built-in command line goes before ours', async () => {
  const { bzImage } = await buildKernel({ CMDLINE_BOOL: true, CMDLINE: 'built.in=1' });
  expect(await bootToInit(bzImage)).toContain(
    `Kernel command line: built.in=1 console=ttyS0 earlyprintk=ttyS0 ${ECHO}\r\n`,
  );
});

test('a built-in command line can override ours', async () => {
  const { bzImage } = await buildKernel({
    CMDLINE_BOOL: true,
    CMDLINE: `console=ttyS0 ${ECHO}`,
    CMDLINE_OVERRIDE: true,
  });
  expect(await bootToInit(bzImage, '--cmdline', 'ours.lost=1')).toContain(
    `Kernel command line: console=ttyS0 ${ECHO}\r\n`,
  );
});

test('a kernel that is not relocatable boots by each entry', async () => {
  const { bzImage } = await buildKernel({ RELOCATABLE: false });
  expect((await inspect(bzImage)).fields).toContainEqual(
    expect.objectContaining({ name: 'relocatable_kernel', value: 0 }),
  );
  for (const entry of ['16', '32', '64']) await bootToInit(bzImage, '--entry', entry);
});
