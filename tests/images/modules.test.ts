import { expect, test } from 'vitest';
import { collectModules } from '../../images/modules.js';
import { stockImage } from '../support/guests.js';
import { requireTool } from '../support/tools.js';

test('a module comes after those it depends on, and each comes once', async () => {
  const { files, missing } = collectModules((await stockImage('amd64')).modules, ['9pnet_virtio', '9pnet']);
  const names = files.map(({ path }) => path.replace(/.*\/|\.ko$/g, ''));
  expect(names.toSorted()).toEqual(['9pnet', '9pnet_virtio', 'virtio', 'virtio_ring']);
  expect(names.at(-1)).toBe('9pnet_virtio');
  expect(missing).toEqual([]);
});

test('compressed modules are unpacked', async (context) => {
  requireTool(context, 'xz', 'xz-utils');
  const { files } = collectModules((await stockImage('6.12-amd64')).modules, ['9p']);
  expect(files.length).toBeGreaterThan(1);
  for (const { data } of files) expect(Buffer.from(data).toString('latin1', 0, 4)).toBe('\x7fELF');
});

test('a built-in driver is not missing, and an absent one is', async () => {
  expect(collectModules((await stockImage('cloud-amd64')).modules, ['8250', '9p'])).toEqual({
    files: [],
    missing: ['9p'],
  });
});
