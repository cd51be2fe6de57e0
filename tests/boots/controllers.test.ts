/** Tests each disk controller with Linux's own driver for it. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { zeropage } from '../support/cli.js';
import { scriptedGuest, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const DATA = createHash('shake256', { outputLength: 1_500_001 }).digest();
const md5 = (bytes: Uint8Array) => createHash('md5').update(bytes).digest('hex');
const TROUBLE = /exception Emask|failed command|I\/O error|nobody cared|timeout|WARNING:|Unexpected/;

const CASES = [
  { machine: 'pc', bus: 'ide', modules: ['ata_piix'], disk: 'sda', shows: /ata1: PATA max MWDMA2/ },
  {
    machine: 'minimal',
    bus: 'ide',
    modules: ['ata_piix'],
    disk: 'sda',
    shows: /libata.dma=0.*ZEROPAGE DISK/s,
    append: 'libata.dma=0',
  },
  { machine: 'q35', bus: 'ahci', modules: ['ahci'], disk: 'sda', shows: /PCI-MSI.*ahci/ },
  { machine: 'q35', bus: 'nvme', modules: ['nvme', 'ahci'], disk: 'nvme0n1', shows: /PCI-MSI.*nvme0q2/, cpus: '2' },
  {
    machine: 'pc',
    bus: 'nvme',
    modules: ['nvme', 'ata_piix'],
    disk: 'nvme0n1',
    shows: /fasteoi.*nvme0q0/,
    append: 'pci=nomsi',
  },
  {
    machine: 'pc',
    bus: 'scsi',
    modules: ['virtio_pci', 'virtio_scsi'],
    disk: 'sda',
    shows: /PCI-MSI.*virtio0-request/,
  },
  {
    machine: 'pc',
    bus: 'virtio',
    modules: ['virtio_pci', 'virtio_blk', 'ata_piix'],
    disk: 'vda',
    shows: /leaving for legacy|PCI-MSI.*virtio0-req/,
    append: 'virtio_pci.force_legacy=1',
  },
];

test.for(CASES)('$bus on $machine carries a file system in qcow2, a CD and random bytes', async (each, context) => {
  const [mke2fs, e2fsck, debugfs] = ['mke2fs', 'e2fsck', 'debugfs'].map((name) =>
    requireTool(context, name, 'e2fsprogs'),
  );
  const qemuImg = requireTool(context, 'qemu-img', 'qemu-utils');
  const cwd = scratchFolder();
  const run = (tool: string, line: string) =>
    execFileSync(tool, line.split(' '), { cwd, stdio: 'pipe', maxBuffer: 2 ** 24 });
  scratchFile('files/data', DATA, cwd);
  run(mke2fs, '-q -t ext4 -d files disk.raw 16M');
  run(qemuImg, 'convert -c -O qcow2 disk.raw disk.qcow2');
  run(requireTool(context, 'xorriso'), '-as mkisofs -R -o cd.iso files');

  const wanted = [...each.modules, 'sd_mod', 'sr_mod', 'isofs', 'ext4', 'virtio_pci', 'virtio-rng'];
  const modules = await collectModules((await stockImage('6.12-amd64')).modules, wanted);
  const script = `${loadModulesScript(modules)}
    until [ -e /dev/${each.disk} ] && [ -e /dev/sr0 ]; do sleep 0.1; done
    mount -t iso9660 -r /dev/sr0 /mnt && echo cd $(md5sum < /mnt/data) && umount /mnt
    head -c 2000000 /dev/urandom > /random && echo random $(md5sum < /random)
    mount -t ext4 /dev/${each.disk} /mnt && cp /random /mnt && umount /mnt && echo 3 > /proc/sys/vm/drop_caches
    mount -t ext4 /dev/${each.disk} /mnt && echo back $(cat /mnt/data | md5sum) $(md5sum < /mnt/random) && umount /mnt
    echo rng $(head -c 4000 /dev/hwrng | gzip | wc -c); cat /proc/interrupts`;
  const guest = await scriptedGuest('6.12-amd64', script, modules.files);
  const options = ['--machine', each.machine, '--disk-bus', each.bus, '--cpus', each.cpus ?? '1', '--rng'];
  const files = ['--disk-rw', join(cwd, 'disk.qcow2'), '--cdrom', join(cwd, 'cd.iso')];
  const line = [...guest.args, ...options, ...files, '--append', each.append ?? '', '--guest-timeout', '60'];
  const { status, stdout, stderr } = await zeropage(['boot', ...line, '--timeout', '0']);
  expect(status, stderr).toBe(0);

  const written = /^random (\w{32})/m.exec(stdout)?.[1];
  expect(stdout).toContain(`cd ${md5(DATA)}`);
  expect(stdout).toContain(`back ${md5(DATA)} - ${written}`);
  expect(stdout).toMatch(/^rng 40\d\d/m);
  expect(stdout).toMatch(each.shows);
  expect(stdout.slice(stdout.indexOf('Run /init'))).not.toMatch(TROUBLE);
  run(qemuImg, 'check disk.qcow2');
  run(qemuImg, 'convert -O raw disk.qcow2 after.raw');
  run(e2fsck, '-fn after.raw');
  expect(
    md5(execFileSync(debugfs, ['-R', 'cat random', 'after.raw'], { cwd, stdio: 'pipe', maxBuffer: 2 ** 24 })),
  ).toBe(written);
});
