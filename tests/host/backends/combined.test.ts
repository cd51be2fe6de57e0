import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CombinedFolder } from '../../../host/backends/share/combined.js';
import { openShare } from '../../../host/backends/share/folder.js';
import { NinePClient, ROOT } from '../../devices/support/ninep-client.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

function setUp() {
  const [root, share] = [scratchFolder(), scratchFolder()];
  for (const name of ['file', 'proc/secret']) scratchFile(name, 'text', root);
  scratchFile('own', '', share);
  const branches = {
    root: { folder: openShare(root), emptied: ['proc'] },
    share: { folder: openShare(share, { writable: true }) },
  };
  onTestFinished(() => {
    for (const { folder } of Object.values(branches)) folder.close();
  });
  return { root, share, client: new NinePClient(new CombinedFolder(branches)) };
}

test('beside a writable branch, a read-only one takes no change of any kind', () => {
  const { root, share, client } = setUp();
  const before = [root, join(root, 'file')].map((path) => fs.statSync(path).ctimeMs);
  const [top, own, file] = [['root'], ['share'], ['root', 'file']].map((names) => client.walk(names));
  const opened = client.open(['root', 'file']);
  const attempts = [
    () => client.open(['root', 'file'], 2),
    () => client.open(['root', 'file'], 0o1000),
    () => client.send('lcreate', client.walk(['root']), 'new', 0, 0o644),
    () => client.send('mkdir', top, 'new', 0o755),
    () => client.send('mkdir', ROOT, 'new', 0o755),
    () => client.send('symlink', top, 'new', 'x'),
    () => client.send('unlinkat', top, 'file', 0),
    () => client.send('link', own, file, 'new'),
    () => client.send('renameat', top, 'file', own, 'new'),
    () => client.send('renameat', own, 'own', top, 'new'),
    () => client.send('write', opened, 0, 'x'),
    ...[0x1, 0x8, 0x20].flatMap((valid) => [file, opened, top].map((fid) => () => client.send('setattr', fid, valid))),
  ];
  for (const attempt of attempts) expect(attempt).toThrow(/errno (30|18|9)\./);
  expect([root, join(root, 'file')].map((path) => fs.statSync(path).ctimeMs)).toEqual(before);
  client.send('renameat', own, 'own', own, 'renamed');
  expect(fs.readdirSync(share)).toEqual(['renamed']);
});

test('an emptied folder shows nothing of what it holds', () => {
  const { client } = setUp();
  const folder = client.walk(['root', 'proc']);
  expect(client.readdir(folder).map(({ name }) => name)).toEqual(['.', '..']);
  expect(() => client.walk(['secret'], folder)).toThrow('errno 2.');
});
