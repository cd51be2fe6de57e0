import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MAX_OPEN_FILES } from '../../../devices/ninep/open-files.js';
import { openShare } from '../../../host/backends/share/folder.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { Bench } from '../support/bench.js';
import { encode, MESSAGES, type MessageName, NinePClient, ROOT } from '../support/ninep-client.js';
import { NEEDS_RESET, NEXT, VirtioDriver, WRITE } from '../support/virtio-driver.js';

const [O_WRONLY, O_RDWR, O_EXCL, O_TRUNC] = [1, 2, 0o200, 0o1000];

function share(writable = true) {
  const root = scratchFolder();
  scratchFile('dir/file', 'content', root);
  const folder = openShare(root, { writable });
  onTestFinished(() => folder.close());
  return { root, folder, client: new NinePClient(folder) };
}

describe('reading', () => {
  test("attributes are the host's, but for the owner", () => {
    const { root, client } = share(false);
    fs.chmodSync(join(root, 'dir/file'), 0o640);
    fs.utimesSync(join(root, 'dir/file'), 5, 1000.5);
    const reply = client.send('getattr', client.walk(['dir', 'file']));
    expect(reply).toHaveLength(153);
    const [mode, uid, gid, size, accessed, modified, fraction] = [21, 25, 29, 49, 73, 89, 97].map((at) =>
      reply.readUInt32LE(at),
    );
    expect([mode, uid, gid, size, accessed, modified, fraction]).toEqual([0o100640, 0, 0, 7, 1000, 1000, 5e8]);
  });

  test('a name that is not UTF-8 is listed and opens', () => {
    const { root, client } = share(false);
    fs.writeFileSync(Buffer.from(`${root}/caf\xe9`, 'latin1'), 'latte');
    const entries = client.readdir(client.open([])).map(({ name, type }) => `${name} ${type}`);
    expect(entries).toEqual(['. 4', '.. 4', 'caf\xe9 8', 'dir 4']);
    expect(client.read(client.open(['caf\xe9']))).toBe('latte');
  });

  test('a listing misses nothing while its files are removed, even across a snapshot', () => {
    const { root, client } = share();
    const names = Array.from({ length: 50 }, (_, index) => `f${100 + index}`);
    for (const name of names) scratchFile(`many/${name}`, '', root);
    const fid = client.open(['many']);
    const seen = [];
    for (
      let batch = client.readdir(fid, 2, 100);
      batch.length > 0;
      batch = client.readdir(fid, batch.at(-1).next, 100)
    ) {
      for (const { name } of batch) client.send('unlinkat', fid, name);
      seen.push(...batch.map(({ name }) => name));
      client.server.load(client.server.save());
    }
    expect(seen).toEqual(names);
  });

  test('a walk that stops short says how far it came, and makes no fid', () => {
    const { client } = share();
    expect(() => client.walk(['none'])).toThrow('errno 2.');
    expect(client.send('walk', ROOT, 77, 2, 'dir', 'none').readUInt16LE()).toBe(1);
    expect(() => client.send('clunk', 77)).toThrow('errno 9.');
  });
});

describe('writing', () => {
  test('a new file is written, cut and stamped, and gets no set-ID bit', () => {
    const { root, client } = share();
    const fid = client.walk(['dir']);
    client.send('lcreate', fid, 'new', O_RDWR | O_EXCL, 0o6700);
    expect(fs.statSync(join(root, 'dir/new')).mode).toBe(0o100700);
    expect(client.send('write', fid, 2, 'hello').readUInt32LE()).toBe(5);
    client.send('setattr', fid, 0x129, 0o4755, 0, 0, 4, 0, 0, 1234, 0);
    expect(fs.readFileSync(join(root, 'dir/new'), 'latin1')).toBe('\0\0he');
    expect(fs.statSync(join(root, 'dir/new'))).toMatchObject({ mode: 0o100755, mtimeMs: 1_234_000 });
    expect(() => client.send('lcreate', client.walk(['dir']), 'new', O_RDWR | O_EXCL)).toThrow('errno 17.');
  });

  test('a fid follows a rename of its folder, and an open one outlives its name', () => {
    const { client } = share();
    const fid = client.walk(['dir', 'file']);
    client.send('renameat', ROOT, 'dir', ROOT, 'moved');
    client.send('lopen', fid, 0);
    client.send('unlinkat', client.walk(['moved']), 'file');
    expect([client.read(fid), client.send('getattr', fid).readUInt32LE(49)]).toEqual(['content', 7]);
  });

  test('after a snapshot an open file is opened again, and not cut again', () => {
    const { root, folder, client } = share();
    const fid = client.open(['dir', 'file'], O_WRONLY | O_TRUNC);
    client.send('write', fid, 0, 'one ');
    const restored = new NinePClient(folder);
    restored.server.load(JSON.parse(JSON.stringify(client.server.save())));
    restored.send('write', fid, 4, 'two');
    expect(fs.readFileSync(join(root, 'dir/file'), 'utf8')).toBe('one two');
  });

  test("the host's errors reach the guest by Linux's numbers", () => {
    const { folder, client } = share();
    expect(() => client.send('unlinkat', ROOT, 'dir', 0x200)).toThrow('errno 39.');
    expect(() => client.send('mknod', ROOT, 'sda', 0o60666, 8, 0)).toThrow('errno 1.');
    expect(() => client.send('xattrwalk', ROOT, 9, 'user.a')).toThrow('errno 95.');
    folder.makeFolder = () => {
      throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
    };
    expect(() => client.send('mkdir', ROOT, 'more')).toThrow('errno 28.');
  });
});

describe('limits', () => {
  test('open files are capped, and a new session closes them', () => {
    const { client } = share();
    for (let count = 0; count < MAX_OPEN_FILES; count++) client.open(['dir', 'file']);
    expect(() => client.open(['dir', 'file'])).toThrow('errno 23.');
    client.send('version', 8192, '9P2000.L');
    client.send('attach', ROOT, -1, 'root', '');
    expect(client.read(client.open(['dir', 'file']))).toBe('content');
  });

  test('fids are capped by the memory that they take', () => {
    const { root, client } = share();
    const names = Array(15).fill('n'.repeat(250));
    fs.mkdirSync(join(root, ...names), { recursive: true });
    const deep = client.walk(names);
    expect(() => {
      for (let count = 0; count < 20_000; count++) client.walk([], deep);
    }).toThrow('errno 12.');
    expect(() => client.send('renameat', ROOT, names[0], ROOT, `${names[0]}n`)).toThrow('errno 12.');
    client.send('clunk', deep);
    expect(client.walk(['dir'])).toBeGreaterThan(16_000);
  });

  test('a read is cut to the room for its reply, and a message of over 1 MiB stops the device', () => {
    const bench = new Bench({ share: share().folder });
    const driver = new VirtioDriver(bench).start(1);
    for (const message of [
      encode('attach', 0, -1, '', ''),
      encode('walk', 0, 1, 2, 'dir', 'file'),
      encode('lopen', 1),
    ]) {
      driver.transact(message, 100);
    }
    expect(driver.transact(encode('read', 1, 0, 0xffff_ffff), 15).toString('latin1', 7)).toBe('\x04\0\0\0cont');
    driver.post([
      [0, 2 ** 20 + 1, NEXT],
      [0, 100, WRITE],
    ]);
    expect(driver.status & NEEDS_RESET).toBe(NEEDS_RESET);
  });

  test('a cut or damaged message gets a well-formed reply, and the session goes on', () => {
    const { client } = share();
    const message = fc.constantFrom(...(Object.keys(MESSAGES) as MessageName[])).map((name) => {
      return encode(name, ...[...MESSAGES[name][1]].map((kind) => (kind === 's' || kind === 'x' ? 'dir' : 1)));
    });
    const damage = fc.array(fc.tuple(fc.nat(40), fc.nat(255)), { maxLength: 3 });
    fc.assert(
      fc.property(message, damage, fc.nat(100), fc.nat(200), (original, changes, length, room) => {
        client.server.load({ fids: [{ number: 1, path: '', access: null, listing: null }] });
        const bytes = Uint8Array.from(original).subarray(0, length);
        for (const [at, value] of changes) bytes[at] = value;
        const reply = Buffer.from(client.server.answer(bytes, room, client.buffer).reply);
        expect(reply.readUInt32LE()).toBe(reply.length);
        expect(reply.length).toBeLessThanOrEqual(Math.max(room, 11));
        // EIO would indicate a bug, because the server turns any exception without an errno into EIO.
        if (reply[4] === 7) expect(reply.readUInt32LE(7)).not.toBe(5);
        else expect(reply[4]).toBe(bytes[4] + 1);
      }),
      { seed: 1, numRuns: 3000 },
    );
  });
});

test('a Tremove that a read-only share refuses still releases its fid', () => {
  const { root, client } = share(false);
  const fid = client.walk(['dir', 'file']);
  expect(() => client.send('remove', fid)).toThrow('errno 30.');
  expect(() => client.send('getattr', fid)).toThrow('errno 9.');
  expect(fs.existsSync(join(root, 'dir/file'))).toBe(true);
});
