import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, publish, remove } from '../../images/cache.js';
import { firstSuite } from '../../images/debian/archive.js';
import { chooseMirrors, RELEASE } from '../../images/debian/mirrors.js';
import { needTool } from '../support/tools.js';

export const HOSTNAME = 'debian';

function run(name: string, debianPackage: string, args: string[]) {
  execFileSync(needTool(name, debianPackage), args, { stdio: ['ignore', 'inherit', 'inherit'] });
}

async function build(folder: string) {
  if (process.getuid() !== 0) throw new Error('debootstrap has to run as root.');
  const { main, areGuesses } = chooseMirrors();
  const { mirror } = await firstSuite(main, RELEASE, areGuesses, console.log);
  const staging = makeStagingFolder();
  const [root, made] = [join(staging, 'root'), join(staging, 'made')];
  const packages = 'linux-image-amd64,systemd-sysv,udev';
  run('debootstrap', 'debootstrap', ['--variant=minbase', `--include=${packages}`, RELEASE, root, mirror]);
  writeFileSync(join(root, 'etc/hostname'), `${HOSTNAME}\n`);
  writeFileSync(join(root, 'etc/fstab'), 'LABEL=root / ext4 defaults 0 1\n');
  run('chroot', 'coreutils', [root, 'passwd', '--delete', 'root']);
  mkdirSync(made);
  for (const name of ['vmlinuz', 'initrd.img']) copyFileSync(realpathSync(join(root, name)), join(made, name));
  run('mke2fs', 'e2fsprogs', ['-q', '-t', 'ext4', '-L', 'root', '-d', root, join(made, 'root.img'), '2G']);
  publish(made, folder);
  remove(staging);
}

/** A minimal Debian with systemd, and the kernel and initramfs that it installed. It is made once, in the cache. */
export async function debianRoot() {
  const folder = join(cacheFolder(), 'debian-system');
  if (!existsSync(folder)) await build(folder);
  return { kernel: join(folder, 'vmlinuz'), initrd: join(folder, 'initrd.img'), disk: join(folder, 'root.img') };
}
