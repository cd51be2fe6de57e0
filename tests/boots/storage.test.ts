import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, type TestContext, test } from 'vitest';
import { boot, restore } from '../../host/index.js';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { zeropage } from '../support/cli.js';
import { type StockName, scriptedGuest, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const DISK_MODULES = ['virtio_pci', 'virtio_blk', 'crc32c_generic', 'ext4'];
const SHARE_MODULES = ['9pnet_virtio', '9p'];
const DATA = createHash('shake256', { outputLength: 1_500_001 }).digest();
const DIGEST = digest(DATA);

function digest(bytes: Uint8Array) {
  return createHash('md5').update(bytes).digest('hex');
}

/** An ext4 image that holds the file `data`. */
function ext4Image(context: TestContext) {
  const [content, image] = [scratchFolder(), join(scratchFolder(), 'disk.img')];
  scratchFile('data', DATA, content);
  execFileSync(requireTool(context, 'mke2fs', 'e2fsprogs'), ['-q', '-t', 'ext4', '-d', content, image, '16M']);
  return image;
}

async function guestWith(name: StockName, wanted: string[], script: string) {
  const modules = await collectModules((await stockImage(name)).modules, wanted);
  return scriptedGuest(name, `${loadModulesScript(modules)}\n${script}`, modules.files);
}

test.for([
  ['amd64', '16'],
  ['amd64', 'efi'],
  ['686', '16'],
  ['686', 'efi'],
] as const)('%s, entered by %s, uses both kinds of disk and a share', async ([name, entry], context) => {
  const [kept, changed] = [ext4Image(context), ext4Image(context)];
  const before = digest(fs.readFileSync(kept));
  const share = scratchFolder();
  scratchFile('in/données', DATA, share);
  fs.symlinkSync(scratchFile('secret', 'not for the guest'), join(share, 'link'));
  const guest = await guestWith(
    name,
    [...DISK_MODULES, ...SHARE_MODULES],
    `for disk in vda vdb; do
      mount -t ext4 /dev/$disk /mnt && cp /mnt/data /mnt/copy && umount /mnt && echo 3 > /proc/sys/vm/drop_caches &&
      mount -t ext4 /dev/$disk /mnt && echo $disk $(md5sum < /mnt/copy) && umount /mnt
    done
    mount -t 9p -o trans=virtio,msize=512000 share /mnt && cd /mnt
    echo share $(md5sum < in/données) $(ls)
    cat link
    mkdir out && cp in/données out/a && mv out/a out/b && ln out/b hard && ln -s out/b soft && echo end >> soft
    chmod 600 hard && rm -r in && echo changed $(ls) $(stat -c '%a %h %s' out/b)`,
  );
  const options = ['--entry', entry, '--disk', kept, '--disk-rw', changed, '--share-rw', share, '--timeout', '0'];
  const { status, stdout, stderr } = await zeropage(['boot', ...guest.args, ...options]);

  expect(status, stderr).toBe(0);
  for (const line of [`vda ${DIGEST}`, `vdb ${DIGEST}`, `share ${DIGEST} - in link`]) expect(stdout).toContain(line);
  expect(stdout).toContain('changed hard link out soft 600 2 1500005');
  expect(stdout).toContain("can't open 'link': No such file");
  expect(digest(fs.readFileSync(join(share, 'hard')))).toBe(digest(Buffer.concat([DATA, Buffer.from('end\n')])));
  expect(digest(fs.readFileSync(kept))).toBe(before);
  execFileSync(requireTool(context, 'e2fsck', 'e2fsprogs'), ['-fn', changed], { stdio: 'pipe' });
  const copy = execFileSync(requireTool(context, 'debugfs', 'e2fsprogs'), ['-R', 'cat copy', changed], {
    stdio: 'pipe',
    maxBuffer: 2 * DATA.length,
  });
  expect(digest(copy)).toBe(DIGEST);
});

test('a snapshot holds the unwritten blocks and the open share, and notices a changed image', async (context) => {
  const [disk, share] = [ext4Image(context), scratchFolder()];
  scratchFile('data', DATA, share);
  const { kernel, initrd } = await guestWith(
    'amd64',
    [...DISK_MODULES, ...SHARE_MODULES],
    `mount -t 9p -o trans=virtio share /root && exec 3< /root/data && touch /root/new
    mount -t ext4 /dev/vda /mnt && cp /root/data /mnt/copy && sync && echo ready
    echo 3 > /proc/sys/vm/drop_caches; echo disk $(md5sum < /mnt/copy) share $(md5sum <&3)`,
  );
  const finish = async (vm: Awaited<ReturnType<typeof boot>>) => {
    await vm.waitFor(`disk ${DIGEST} - share ${DIGEST}`);
    const { reason, instructions, guestSeconds } = await vm.wait();
    return { reason, instructions, guestSeconds };
  };
  const vm = await boot({ kernel, initrd: [initrd], disk: [disk], share, timeout: 0 });
  await vm.waitFor('/root/new: Read-only file system');
  await vm.waitFor('ready');
  const snapshot = await vm.snapshot();
  const unbroken = await finish(vm);

  expect(unbroken.reason).toBe('poweroff');
  expect(await finish(await restore(snapshot, { disk: [disk], share }))).toEqual(unbroken);
  fs.writeFileSync(disk, 'x', { flag: 'r+' });
  await expect(restore(snapshot, { disk: [disk], share })).rejects.toThrow(/disk\.img.*changed/);
});
