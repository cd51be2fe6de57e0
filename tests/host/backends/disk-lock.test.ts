import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { openDisk } from '../../../host/backends/disk/open.js';
import { CLI, zeropage } from '../../support/cli.js';
import { probeKernel } from '../../support/guests.js';
import { scratchFile } from '../../support/scratch.js';

function opened(path: string, writeThrough = false) {
  const disk = openDisk(path, { writeThrough });
  onTestFinished(() => disk.close());
  return disk;
}

test('an image has one writer or many readers, under any of its names', () => {
  const path = scratchFile('disk.img', 'abc');
  fs.linkSync(path, `${path}.link`);
  const writer = opened(path, true);
  expect(() => opened(`${path}.link`, true)).toThrow(/disk.img.link is in use as a disk/);
  expect(() => opened(path)).toThrow(/is being written/);
  writer.close();
  const readers = [opened(path), opened(path)];
  expect(() => opened(path, true)).toThrow(/is in use as a disk/);
  for (const reader of readers) reader.close();
  expect(opened(path, true).size).toBe(512);
});

test('a second run with --disk-rw exits 2, and a killed run leaves no lock', async () => {
  const args = ['boot', probeKernel(), '--disk-rw', scratchFile('disk.img', 'abc')];
  // A run that waits for a debugger keeps its disk locked.
  const first = spawn(process.execPath, [CLI, ...args, '--gdb', '0']);
  onTestFinished(() => void first.kill('SIGKILL'));
  await once(first.stderr, 'data');
  expect(await zeropage(args)).toMatchObject({ status: 2, stderr: expect.stringContaining('is in use as a disk') });
  first.kill('SIGKILL');
  await once(first, 'close');
  expect((await zeropage(args)).status).toBe(0);
});
