import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Confinement } from '../../../host/backends/share/confinement.js';
import { HostFolder, openShare } from '../../../host/backends/share/folder.js';
import { MESSAGES, type MessageName, NinePClient, ROOT } from '../../devices/support/ninep-client.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';

const SECRET = 'not for the guest';

/** Collects all the metadata of a tree that any change to it would alter. */
function survey(folder: string): unknown[] {
  const { mode, mtimeNs, ctimeNs, nlink, size } = fs.lstatSync(folder, { bigint: true });
  const names = (mode & 0o170000n) === 0o040000n ? fs.readdirSync(folder) : [];
  return [mode, mtimeNs, ctimeNs, nlink, size, ...names.map((name) => [name, survey(join(folder, name))])];
}

describe.each([
  ['holding each folder', true],
  ['checking real paths', false],
])('the share stays closed, %s', (_name, canHold) => {
  function setUp(writable = true) {
    const top = scratchFolder();
    const [root, outside] = [join(top, 'share'), join(top, 'outside')];
    scratchFile('outside/file', SECRET, top);
    scratchFile('share/dir/file', 'public', top);
    fs.symlinkSync('../outside', join(root, 'out'));
    fs.symlinkSync(join(outside, 'file'), join(root, 'link'));
    fs.symlinkSync(join(outside, 'new'), join(root, 'dangling'));
    const folder = new HostFolder(new Confinement(root, canHold), writable);
    const before = survey(outside);
    const expectUntouched = () => {
      folder.close();
      expect([survey(outside), fs.readdirSync(top)]).toEqual([before, ['outside', 'share']]);
    };
    return { root, outside, client: new NinePClient(folder), expectUntouched };
  }

  test('".." stops at the top, and a name cannot hold a path', () => {
    const { client, expectUntouched } = setUp();
    expect(client.read(client.open(['..', 'dir', '..', '..', 'dir', 'file']))).toBe('public');
    const [self, parent] = client.readdir(client.open([]));
    expect(parent.id).toBe(self.id);
    for (const name of ['../outside', 'out/file', '/', '', 'dir\0'])
      expect(() => client.walk([name])).toThrow('errno 22.');
    for (const name of ['..', '.', '../new', 'out/new']) {
      expect(() => client.send('mkdir', ROOT, name, 0o777)).toThrow('errno 22.');
      expect(() => client.send('renameat', ROOT, 'dir', ROOT, name)).toThrow('errno 22.');
      expect(() => client.send('renameat', ROOT, name, ROOT, 'in')).toThrow('errno 22.');
      expect(() => client.send('unlinkat', ROOT, name, 0x200)).toThrow('errno 22.');
    }
    expect(() => client.send('rename', ROOT, client.walk(['dir']), 'top')).toThrow('errno 16.');
    expect(() => client.send('remove', client.walk([]))).toThrow('errno 16.');
    expectUntouched();
  });

  test('a symbolic link is shown, and never followed', () => {
    const { client, expectUntouched } = setUp();
    const [out, link] = [client.walk(['out']), client.walk(['link'])];
    expect(client.send('readlink', out).toString('latin1', 2)).toBe('../outside');
    for (const attempt of [
      () => client.open(['out', 'file']),
      () => client.walk(['file'], out),
      () => client.readdir(out),
      () => client.send('lopen', link, 0),
      () => client.send('lcreate', client.walk([]), 'dangling', 2, 0o666),
      () => client.send('lcreate', client.walk([]), 'link', 0o1002, 0o666),
      () => client.send('lcreate', out, 'new', 2, 0o666),
      () => client.send('setattr', link, 0x1, 0o777),
      () => client.send('setattr', link, 0x8),
      () => client.send('link', ROOT, link, 'hard'),
      () => client.send('renameat', out, 'file', ROOT, 'stolen'),
      () => client.send('renameat', ROOT, 'dir', out, 'planted'),
      () => client.send('unlinkat', out, 'file'),
    ]) {
      expect(attempt).toThrow('errno');
    }
    client.send('setattr', link, 0x30);
    expectUntouched();
  });

  test('a fid goes dead when its folder is swapped for a link', () => {
    const { root, outside, client, expectUntouched } = setUp();
    const [folder, file] = [client.walk(['dir']), client.walk(['dir', 'file'])];
    fs.renameSync(join(root, 'dir'), join(root, 'old'));
    client.send('symlink', ROOT, 'dir', outside);
    expect(() => client.send('lopen', file, 2)).toThrow('errno 2.');
    expect(() => client.send('getattr', file)).toThrow('errno 2.');
    expect(() => client.send('mkdir', folder, 'new')).toThrow('errno 2.');
    expectUntouched();
  });

  test('a FIFO on the host is not opened', () => {
    const { root, client } = setUp();
    execFileSync('mkfifo', [join(root, 'fifo')]);
    expect(() => client.open(['fifo'])).toThrow('errno 13.');
  });

  const fid = fc.nat(3);
  const name = fc.constantFrom('dir', 'file', 'out', 'link', 'dangling', 'new', '..', '../outside');
  const flags = fc.constantFrom(0, 1, 2, 0x8, 0x39, 0x200, 0o1002, 0o777);
  const request = fc.oneof(
    { weight: 4, arbitrary: fc.tuple(fc.constant('walk'), fid, fid, fc.nat(2), name, name) },
    { weight: 2, arbitrary: fc.tuple(fc.constant('lopen'), fid, flags) },
    { weight: 2, arbitrary: fc.tuple(fc.constant('read'), fid, fc.constant(0), fc.constant(99)) },
    ...Object.entries(MESSAGES)
      .filter(([type]) => type !== 'version' && type !== 'walk')
      .map(([type, [, kinds]]) => {
        const twoFids = /rename|^link/.test(type);
        const fields = [...kinds].map((kind, at) => ('sx'.includes(kind) ? name : at === 0 || twoFids ? fid : flags));
        return { weight: 1, arbitrary: fc.tuple(fc.constant(type), ...fields) };
      }),
  );

  test.each([true, false])('through random sessions, with writable %s', (writable) => {
    let answered = 0;
    fc.assert(
      fc.property(fc.array(request, { minLength: 150, maxLength: 150 }), (requests) => {
        const { root, client, expectUntouched } = setUp(writable);
        const before = survey(root);
        for (const [type, ...fields] of requests) {
          let reply = '';
          try {
            reply = client.send(type as MessageName, ...fields).toString();
            answered++;
          } catch (error) {
            expect(error.message).toMatch(/^errno/);
          }
          expect(reply).not.toContain(SECRET);
        }
        expectUntouched();
        if (!writable) expect(survey(root)).toEqual(before);
        // Restore the permissions that the cleanup needs, as the guest may have removed them.
        execFileSync('chmod', ['-R', 'u+rwx', root]);
      }),
      { seed: 1, numRuns: 25 },
    );
    expect(answered).toBeGreaterThan(300);
  });
});

test('a folder behind a link can be shared', () => {
  const top = scratchFolder();
  scratchFile('réal/file', 'text', top);
  fs.symlinkSync('réal', join(top, 'alias'));
  const folder = openShare(join(top, 'alias'));
  onTestFinished(() => folder.close());
  const client = new NinePClient(folder);
  expect(client.read(client.open(['file']))).toBe('text');
});

test('what is no folder is refused with the cause', () => {
  expect(() => openShare(scratchFile('a.img', ''))).toThrow('a.img is a file');
  expect(() => openShare(join(scratchFolder(), 'none'))).toThrow('none does not exist');
});

test.runIf(process.platform === 'linux')('a device file shows its numbers, which for /dev/null are 1 and 3', () => {
  const folder = openShare('/dev', { writable: false });
  onTestFinished(() => folder.close());
  expect(folder.stat('null').device).toBe(0x103n);
});
