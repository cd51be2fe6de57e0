import { execFileSync } from 'node:child_process';
import { symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readEsp } from '../../../host/backends/esp.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

test('links are followed only inside the folder, and all that is left out is named', async () => {
  const folder = scratchFolder();
  scratchFile('boot/kernel', 'inside', folder);
  symlinkSync('boot/kernel', join(folder, 'alias'));
  symlinkSync('..', join(folder, 'boot/loop'));
  symlinkSync('missing', join(folder, 'dangling'));
  symlinkSync(scratchFile('secret', 'outside'), join(folder, 'escape'));
  execFileSync('mkfifo', [join(folder, 'pipe')]);

  const warnings = [];
  const entries = await readEsp(folder, (line) => warnings.push(line));
  const bytes = new TextEncoder().encode('inside');
  expect(entries).toEqual([{ path: 'alias', bytes }, { path: 'boot' }, { path: 'boot/kernel', bytes }]);
  expect(warnings.map((line) => line.split(' is left out')[0])).toEqual(
    ['boot/loop', 'dangling', 'escape', 'pipe'].map((path) => join(folder, path)),
  );
});

test('a missing folder, a file and too much data are each refused with the cause', async () => {
  const folder = scratchFolder();
  const file = scratchFile('huge', '', folder);
  truncateSync(file, 2 ** 31);
  const read = (path) => readEsp(path, () => {});
  await expect(read(join(folder, 'missing'))).rejects.toThrow('missing does not exist');
  await expect(read(file)).rejects.toThrow('is a file, and --esp takes a folder');
  await expect(read(folder)).rejects.toThrow('holds 2 GiB, and the limit for --esp is 1 GiB');
});
