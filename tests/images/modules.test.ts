import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readModule } from '../../images/modules/file.js';
import { collectModules } from '../../images/modules.js';
import { stockImage } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

test('a module comes after those it depends on, and each comes once', async () => {
  const { files, missing } = await collectModules((await stockImage('amd64')).modules, ['9pnet_virtio', '9pnet']);
  const names = files.map(({ path }) => path.replace(/.*\/|\.ko$/g, ''));
  expect(names.toSorted()).toEqual(['9pnet', '9pnet_virtio', 'virtio', 'virtio_ring']);
  expect(names.at(-1)).toBe('9pnet_virtio');
  expect(missing).toEqual([]);
});

test('compressed modules are unpacked', async () => {
  const { files } = await collectModules((await stockImage('6.12-amd64')).modules, ['9p']);
  expect(files.length).toBeGreaterThan(1);
  for (const { data } of files) expect(Buffer.from(data).toString('latin1', 0, 4)).toBe('\x7fELF');
});

test('a built-in driver is not missing, and an absent one is', async () => {
  expect(await collectModules((await stockImage('cloud-amd64')).modules, ['8250', '9p'])).toEqual({
    files: [],
    missing: ['9p'],
  });
});

test('a soft dependency is found by its alias, comes first, and may fail', async () => {
  const { files } = await collectModules((await stockImage('amd64')).modules, ['ext4']);
  const soft = files.filter(({ optional }) => optional).map(({ name }) => name);
  // The expected names are those that `modprobe --show-depends ext4` lists.
  expect(soft.toSorted()).toEqual(['crc32c_generic', 'crc32c_intel']);
  expect(files.at(-1)?.name).toBe('ext4');
});

test('a soft dependency that is also asked for has to load', async () => {
  const { files } = await collectModules((await stockImage('amd64')).modules, ['ext4', 'crc32c-generic']);
  expect(files.filter(({ optional }) => optional).map(({ name }) => name)).toEqual(['crc32c_intel']);
});

test('a module is read in each compression, and a damaged one is named', async (context) => {
  const whole = readFileSync(join((await stockImage('amd64')).modules, 'kernel/drivers/net/dummy.ko'));
  const pack = (tool: string, pkg: string) => execFileSync(requireTool(context, tool, pkg), ['-c'], { input: whole });
  const forms = {
    ko: whole,
    'ko.gz': gzipSync(whole),
    'ko.xz': pack('xz', 'xz-utils'),
    'ko.zst': pack('zstd', 'zstd'),
  };
  for (const [suffix, bytes] of Object.entries(forms)) {
    const { data, info } = await readModule(scratchFile(`a.${suffix}`, bytes));
    expect([data.equals(whole), info.name]).toEqual([true, 'dummy']);
    for (const damaged of [bytes.subarray(0, 2000), '<html>', '']) {
      await expect(readModule(scratchFile(`a.${suffix}`, damaged))).rejects.toThrow(/cannot read the module .*a\.ko/);
    }
  }
});
