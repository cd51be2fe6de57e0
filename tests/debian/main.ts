/**
 * `npm run test:debian`: boots Debian with systemd. The kernel is first booted directly, and then by GRUB from a whole
 * disk, under both the BIOS and the UEFI.
 */
import assert from 'node:assert/strict';
import { boot } from '../../host/index.js';
import { debianRoot, HOSTNAME } from './root-image.js';
import { wholeDisk } from './whole-disk.js';

const { kernel, initrd, disk } = await debianRoot();
const vm = await boot({
  kernel,
  initrd: [initrd],
  disk: [disk],
  append: 'root=/dev/vda',
  timeout: 1800,
  onOutput: (bytes) => void process.stdout.write(bytes),
});
await vm.waitFor(`${HOSTNAME} login: `);
vm.type('root\n');
await vm.waitFor(':~# ');
const { stdout } = await vm.exec('systemctl is-system-running --wait; findmnt -no SOURCE,FSTYPE /');
assert.match(stdout, /^running\s+\/dev\/vda ext4/);
vm.type('poweroff\n');
const { reason, guestSeconds, wallSeconds } = await vm.wait();
assert.equal(reason, 'poweroff');
console.log(
  `\nDebian booted and shut down in ${guestSeconds.toFixed(1)} s of its time and ${wallSeconds.toFixed(1)} s of ours.`,
);

for (const entry of ['16', 'efi'] as const) {
  const fromDisk = await boot({ kernel: wholeDisk(disk), entry, timeout: 1800, expect: `${HOSTNAME} login: ` });
  const result = await fromDisk.wait();
  assert.equal(result.verdict, 'pass', result.message);
  console.log(`The whole disk reached its login prompt with --entry ${entry}.`);
}
