import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { fatVolume } from '../../../bios/uefi/disk/fat.js';
import { ROOT } from '../../../bios/uefi/disk/file-system.js';
import { Volume, volumeOf, WRITE_CAPACITY } from '../../../bios/uefi/disk/volume.js';
import { requireTool } from '../../support/tools.js';
import { diskFile } from './programs.js';

const volumeWith = (entries) => new Volume(volumeOf(entries), entries);

test('fsck.fat finds nothing wrong with the volume, and lists every name', (context) => {
  const names = ['a', 'exactly-13.ch', 'EFI/BOOT/BOOTX64.EFI', 'empty', `${'long '.repeat(50)}name`];
  const many = Array.from({ length: 300 }, (_, index) => `many/the same start ${index}`);
  const entries = [...names, ...many].map((path, index) => ({
    path,
    bytes: new Uint8Array(index === 3 ? 0 : (index % 8) * 4095 + 1),
  }));
  const disk = diskFile(fatVolume(volumeWith([...entries, { path: 'folder' }]), 0));
  const report = execFileSync(requireTool(context, 'fsck.fat', 'dosfstools'), ['-n', '-l', disk], { encoding: 'utf8' });
  const lines = report.trim().split('\n').slice(1, -1);
  const listed = lines.map((line) => line.replace(/^Checking file \/(.*?)( \(.*\))?$/, '$1'));
  expect(listed.filter((name) => /[^.]$/.test(name)).sort()).toEqual(
    [...names, ...many, 'EFI', 'EFI/BOOT', 'many', 'folder', 'ZEROPAGE'].sort(),
  );
});

test('no path leaves the volume', () => {
  const volume = volumeWith([{ path: 'a/b', bytes: new Uint8Array(1) }]);
  const root = volume.node(ROOT);
  expect(volume.find(root, 'A\\..\\a\\\\B').name).toBe('b');
  for (const path of ['..', 'a\\..\\..\\a', '\\..\\a', 'a/b', 'a\\b\\..'])
    expect(volume.find(root, path)).toBeUndefined();
});

test('a write changes a copy of the file, and the copies have a limit', () => {
  const bytes = Uint8Array.of(1, 2, 3);
  const volume = volumeWith([{ path: 'file', bytes }]);
  const file = volume.find(volume.node(ROOT), 'file');
  volume.resize(file, 2)[0] = 9;
  expect([...volume.resize(file, 4)]).toEqual([9, 2, 0, 0]);
  expect([...bytes]).toEqual([1, 2, 3]);
  expect(() => volume.resize(file, WRITE_CAPACITY + 1)).toThrow(expect.objectContaining({ status: 'VOLUME_FULL' }));
});
