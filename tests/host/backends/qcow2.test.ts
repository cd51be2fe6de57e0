/** qemu-img creates each image, and checks it afterwards. */
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { InputError } from '../../../common/input-error.js';
import { ImageFile } from '../../../host/backends/disk/file.js';
import { type DiskOptions, openDisk } from '../../../host/backends/disk/open.js';
import { Random } from '../../core-asm/support/random.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';

const SIZE = 2 ** 20 + 1536;
let folder: string;
let qemuImg: string;

beforeEach((context) => {
  qemuImg = requireTool(context, 'qemu-img', 'qemu-utils');
  folder = scratchFolder();
  // The base image holds three kinds of data: compressible text, zeros, and incompressible noise.
  const content = Buffer.alloc(SIZE, 'a line of text\n').fill(0, 200_000, 500_000);
  createHash('shake256', { outputLength: 150_000 }).digest().copy(content, 700_000);
  scratchFile('base.img', content, folder);
});

const at = (name: string) => join(folder, name);
const qemu = (line: string) => execFileSync(qemuImg, line.split(' '), { cwd: folder, stdio: 'pipe' });
/** The exit status of qemu-img check: 0 means clean, and 3 means valid but with leaked clusters. */
const check = (name: string) => spawnSync(qemuImg, ['check', name], { cwd: folder }).status;

function opened(name: string, options?: DiskOptions) {
  const disk = openDisk(at(name), options);
  onTestFinished(() => disk.close());
  return disk;
}

function contentOf(disk: ReturnType<typeof openDisk>) {
  const bytes = Buffer.alloc(disk.size, 0xee);
  for (let offset = 0; offset < disk.size; offset += 77 * 512)
    disk.read(offset, bytes.subarray(offset, offset + 77 * 512));
  return bytes;
}

const KINDS = {
  plain: 'convert -O qcow2 base.img disk',
  'version 2': 'convert -O qcow2 -o compat=0.10 base.img disk',
  'compressed by zlib': 'convert -c -O qcow2 base.img disk',
  'compressed by zstd': 'convert -c -O qcow2 -o compression_type=zstd base.img disk',
  'of small compressed clusters': 'convert -c -O qcow2 -o cluster_size=512 base.img disk',
  'of the largest clusters': 'convert -O qcow2 -o cluster_size=2M base.img disk',
  'with its metadata allocated': `create -f qcow2 -o preallocation=metadata disk ${SIZE}`,
  'larger than its raw backing file': 'create -f qcow2 -b base.img -F raw disk 3M',
};

test.each(Object.entries(KINDS))('an image %s reads as QEMU reads it, and stays clean when written', (_kind, line) => {
  qemu(line);
  const asQemuReadsIt = () => {
    qemu('convert -O raw disk out.raw');
    return fs.readFileSync(at('out.raw'));
  };
  const expected = asQemuReadsIt();
  const disk = opened('disk', { writeThrough: true });
  expect(contentOf(disk).equals(expected)).toBe(true);

  const random = new Random(2);
  for (let round = 0; round < 40; round++) {
    const offset = 512 * random.below(disk.size / 512);
    const bytes = Buffer.alloc(Math.min(512 * random.pick([1, 3, 200]), disk.size - offset), `round ${round}`);
    disk.write(offset, bytes);
    bytes.copy(expected, offset);
  }
  expect(contentOf(disk).equals(expected)).toBe(true);
  disk.close();
  expect([check('disk'), asQemuReadsIt().equals(expected)]).toEqual([0, true]);
});

test('a chain of backing files is followed, and a cluster of zeros hides what is below it', () => {
  qemu('create -f qcow2 -b base.img -F raw middle');
  execFileSync(join(dirname(qemuImg), 'qemu-io'), ['-c', 'write -z 0 64k', '-c', 'write -P 7 128k 1k', at('middle')]);
  qemu('create -f qcow2 -b middle -F qcow2 top');
  const expected = fs.readFileSync(at('base.img')).fill(0, 0, 0x1_0000).fill(7, 0x2_0000, 0x2_0400);
  const top = opened('top');
  expect(contentOf(top).equals(expected)).toBe(true);
  const before = top.fingerprint();
  fs.appendFileSync(at('base.img'), Buffer.alloc(512));
  expect(top.fingerprint()).not.toBe(before);
});

test('the refcount table grows, and the image is valid after each write to its file, as after a kill', () => {
  qemu('create -f qcow2 -o cluster_size=512 disk 16M');
  const disk = opened('disk', { writeThrough: true });
  const tableOffset = () => fs.readFileSync(at('disk')).readBigUInt64BE(48);
  const first = tableOffset();
  let offset = 0;
  // Fill the file to just under 8 MiB, which is as much as one cluster of the refcount table covers.
  for (; fs.statSync(at('disk')).size < 2 ** 23 - 2048; offset += 1024) disk.write(offset, Buffer.alloc(1024, 1));

  const statuses = new Set();
  const { write } = ImageFile.prototype;
  const spy = vi.spyOn(ImageFile.prototype, 'write').mockImplementation(function (...parameters) {
    write.apply(this, parameters);
    statuses.add(check('disk'));
  });
  onTestFinished(() => spy.mockRestore());
  for (const end = offset + 3072; offset < end; offset += 512) disk.write(offset, Buffer.alloc(512, 2));
  expect(tableOffset()).not.toBe(first);
  expect([[...statuses].sort(), check('disk')]).toEqual([[0, 3], 0]);
});

test('a backing file that the user did not allow is never read', () => {
  const secret = scratchFile('secret.img', Buffer.alloc(512, 'secret'));
  scratchFile('.hidden/key.img', Buffer.alloc(512), folder);
  scratchFile('notes.txt', Buffer.alloc(512, 'private'), folder);
  fs.symlinkSync(secret, at('link.img'));
  const basedOn = (name: string) => qemu(`create -f qcow2 -u -b ${name} -F raw disk 512`);
  for (const name of [
    secret,
    `../${secret.split('/').slice(-2).join('/')}`,
    'link.img',
    '.hidden/key.img',
    'notes.txt',
  ]) {
    basedOn(name);
    expect(() => opened('disk'), name).toThrow('add --allow-backing');
    expect(() => opened('disk', { allowedBacking: [at('base.img')] }), name).toThrow('add --allow-backing');
  }
  basedOn(secret);
  for (const allowed of [secret, dirname(secret)]) {
    expect(contentOf(opened('disk', { allowedBacking: [allowed] })).toString()).toMatch(/^secret/);
  }
  basedOn('missing.img');
  expect(() => opened('disk')).toThrow('"missing.img", which does not exist');
  qemu('create -f qcow2 -u -b other -F qcow2 loop 512');
  qemu('create -f qcow2 -u -b loop -F qcow2 other 512');
  expect(() => opened('loop')).toThrow('form a loop');
});

test('a guest cannot turn its raw image into a qcow2 one, and a raw backing file is never taken for one', () => {
  qemu('create -f qcow2 -b base.img -F raw inner.img');
  const header = fs.readFileSync(at('inner.img')).subarray(0, 512);
  expect(() => opened('base.img', { writeThrough: true }).write(0, header)).toThrow('qcow2 header');
  qemu('create -f qcow2 -u -b inner.img -F raw disk 512');
  expect(contentOf(opened('disk'))).toEqual(header);
});

test.each([
  ['-o extended_l2=on', false, 'subclusters'],
  ['-o data_file=data', false, 'an external data file'],
  ['-o refcount_bits=64', true, 'unusual refcounts'],
])('an image made with %s is refused, with the command that converts it', (options, writeThrough, cause) => {
  qemu(`create -f qcow2 ${options} disk 1M`);
  expect(() => opened('disk', { writeThrough })).toThrow(new RegExp(`${cause}.*qemu-img convert -f qcow2`));
});

test('one with internal snapshots is read, and not written', () => {
  qemu(KINDS.plain);
  qemu('snapshot -c first disk');
  expect(() => opened('disk', { writeThrough: true })).toThrow('internal snapshots');
  expect(contentOf(opened('disk')).equals(fs.readFileSync(at('base.img')))).toBe(true);
});

test.each(['zlib', 'zstd'])(
  'a damaged %s image is refused or gives I/O errors, and grows no more than it is written',
  (type) => {
    qemu('create -f raw small.img 64k');
    fs.writeFileSync(at('small.img'), fs.readFileSync(at('base.img')).subarray(0, 0x8000), { flag: 'r+' });
    qemu(`convert -c -O qcow2 -o cluster_size=1k,compression_type=${type} small.img whole`);
    const whole = fs.readFileSync(at('whole'));
    const random = new Random(3);
    const outcomes = new Set();
    for (let round = 0; round < 400 * Number(process.env.ZEROPAGE_SEEDS ?? 1); round++) {
      const damaged = Buffer.from(whole.subarray(0, random.below(10) ? undefined : 4 + random.below(whole.length - 4)));
      for (let count = random.below(4); count >= 0; count--) {
        damaged[4 + 1024 * random.below(whole.length >> 10) + random.below(110)] = random.pick([
          0,
          1,
          0x40,
          0xff,
          random.below(256),
        ]);
      }
      fs.writeFileSync(at('disk'), damaged);
      let disk: ReturnType<typeof openDisk>;
      try {
        disk = openDisk(at('disk'), { writeThrough: round % 2 === 0 });
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        outcomes.add('refused');
        continue;
      }
      try {
        const bytes = new Uint8Array(Math.min(disk.size, 0x1_0000));
        disk.read(0, bytes);
        if (disk.writeThrough) disk.write(0, bytes);
        outcomes.add('read');
      } catch {
        outcomes.add('I/O error');
      }
      disk.close();
      expect(fs.statSync(at('disk')).size).toBeLessThan(2 ** 24);
    }
    expect([...outcomes].sort()).toEqual(['I/O error', 'read', 'refused']);
  },
);
