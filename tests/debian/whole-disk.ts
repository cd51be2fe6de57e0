import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeStagingFolder, remove } from '../../images/cache.js';
import { fatImage, partitionedImage, patch, runTool } from '../support/boot-images.js';
import { needTool as tool } from '../support/tools.js';

const MODULES = ['part_msdos', 'fat', 'ext2', 'search', 'linux', 'normal', 'gzio'];
const CONFIGURATION = `
set timeout=2
menuentry Debian {
  search --set root --label root
  linux /vmlinuz root=LABEL=root console=ttyS0
  initrd /initrd.img
}
`;

/**
 * A disk with an ESP, the root file system, and GRUB for both kinds of firmware. It is made once, beside the root file
 * system's image.
 */
export function wholeDisk(root: string): string {
  const path = join(dirname(root), 'disk.img');
  if (existsSync(path)) return path;
  const staging = makeStagingFolder();
  const grub = (platform: string, prefix: string, ...more: string[]) => {
    const image = join(staging, platform);
    runTool(tool, 'grub-mkimage', 'grub-common', ['-O', platform, '-p', prefix, '-o', image, ...MODULES, ...more]);
    return image;
  };
  writeFileSync(join(staging, 'grub.cfg'), CONFIGURATION);
  const files = { 'grub.cfg': join(staging, 'grub.cfg'), 'EFI/BOOT/BOOTX64.EFI': grub('x86_64-efi', '/', 'efi_gop') };
  const partitions = [
    { image: fatImage(tool, join(staging, 'esp'), 64 * 2 ** 20, files, ['-F', '32']), type: 'ef' },
    { image: root, type: '83, bootable' },
  ];
  const disk = partitionedImage(tool, join(staging, 'disk'), 'dos', partitions);
  // Install GRUB for the BIOS. Its boot sector loads the core image, which starts at sector 1.
  patch(disk, 0, readFileSync(tool('/usr/lib/grub/i386-pc/boot.img', 'grub-pc-bin')).subarray(0, 440));
  patch(disk, 512, readFileSync(grub('i386-pc', '(hd0,msdos1)/', 'biosdisk')));
  renameSync(disk, path);
  remove(staging);
  return path;
}
