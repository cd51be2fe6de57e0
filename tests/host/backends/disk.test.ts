import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ImageFile } from '../../../host/backends/disk/file.js';
import { openDisk } from '../../../host/backends/disk/open.js';
import { Bench } from '../../devices/support/bench.js';
import { VirtioDriver } from '../../devices/support/virtio-driver.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { hostHas, requireTool } from '../../support/tools.js';

function opened(path: string, writeThrough = false) {
  const disk = openDisk(path, { writeThrough });
  onTestFinished(() => disk.close());
  return disk;
}

test('a last sector that the file does not fill ends in zeros', () => {
  const driver = new VirtioDriver(new Bench({ disks: [opened(scratchFile('odd.img', 'abc'))] })).start();
  expect(driver.block(0, 0, 512).data.toString()).toBe('abc'.padEnd(512, '\0'));
});

test('the far end of a 20 GiB sparse image works, and only that block is held', () => {
  const path = scratchFile('sparse.img', '');
  fs.truncateSync(path, 20 * 2 ** 30);
  const bench = new Bench({ disks: [opened(path)] });
  const driver = new VirtioDriver(bench).start();
  const last = 20 * 2 ** 21 - 1;
  expect(bench.peek(driver.structures[4])).toBe(last + 1);
  driver.block(1, last, Buffer.alloc(512, 'z'));
  expect(driver.block(0, last - 1, 1024).data.toString()).toBe('z'.repeat(512).padStart(1024, '\0'));
  expect(bench.board.save()['disk0.drive'].blocks).toHaveLength(1);
  expect(fs.statSync(path).blocks).toBe(0);
});

const hasFullDisk = hostHas('/dev/full', fs.existsSync('/dev/full'));

test.runIf(hasFullDisk)('a full host disk is an I/O error in the guest, and is named once', () => {
  const disk = opened(scratchFile('full.img', new Uint8Array(4096)), true);
  vi.spyOn(ImageFile.prototype, 'write').mockImplementation((_offset, bytes) => fs.writeFileSync('/dev/full', bytes));
  onTestFinished(() => void vi.restoreAllMocks());
  const bench = new Bench({ disks: [disk] });
  const driver = new VirtioDriver(bench).start(1 << 9);
  const statuses = [
    driver.block(1, 0, Buffer.alloc(512)),
    driver.block(1, 1, Buffer.alloc(512)),
    driver.block(0, 0, 512),
  ];
  expect(statuses.map(({ status }) => status)).toEqual([1, 1, 0]);
  expect(bench.events).toEqual([expect.stringMatching(/full.img gave the guest an I\/O error: ENOSPC/)]);
});

test('a fingerprint follows the content of a small image, and any change to a large one', () => {
  const small = (content: string) => opened(scratchFile('small.img', content.padStart(3 << 20))).fingerprint();
  expect(small('a')).toBe(small('a'));
  expect(small('a')).not.toBe(small('b'));
  const path = scratchFile('large.img', '');
  fs.truncateSync(path, 2 ** 30);
  fs.utimesSync(path, 1, 1);
  const reader = opened(path);
  const before = reader.fingerprint();
  reader.close();
  const large = opened(path, true);
  expect(large.fingerprint()).toBe(before);
  large.write(2 ** 29, Uint8Array.of(1));
  expect(large.fingerprint()).not.toBe(before);
});

test.for(['qcow', 'qed', 'vmdk', 'vdi', 'vhdx', 'vpc', 'parallels'])(
  'a %s image is refused, with a command that converts it',
  (format, context) => {
    const path = join(scratchFolder(), "it's an image");
    execFileSync(requireTool(context, 'qemu-img', 'qemu-utils'), ['create', '-f', format, path, '1M']);
    let command = '';
    try {
      openDisk(path);
    } catch (error) {
      command = error.message.split('Convert it: ')[1];
    }
    execFileSync('sh', ['-c', command]);
    expect(opened(`${path}.raw`).size).toBeGreaterThanOrEqual(2 ** 20);
  },
);

test('other files that are no disk are refused with the cause', () => {
  const folder = scratchFolder();
  execFileSync('mkfifo', [join(folder, 'fifo')]);
  expect(() => openDisk(join(folder, 'fifo'))).toThrow('fifo is not a regular file');
  expect(() => openDisk(join(folder, 'none'))).toThrow('none does not exist');
  expect(() => openDisk(folder)).toThrow('is a folder');
  expect(() => openDisk(folder, { writeThrough: true })).toThrow('Try --share');
  expect(() => openDisk(scratchFile('empty', ''))).toThrow('empty is empty');
  expect(() => openDisk(scratchFile('a.gz', gzipSync('disk')))).toThrow(/compressed with gzip.*gzip -dc </);
});
