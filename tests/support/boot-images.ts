/** Bootable images with real boot loaders on them, made with Debian's tools. */

import { execFileSync } from 'node:child_process';
import {
  closeSync,
  copyFileSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { installedPath } from './tools.js';

/** Returns the path of a program or a data file, as `requireTool` does. */
export type ToolFinder = (name: string, debianPackage: string) => string;

export interface Linux {
  kernel: string;
  initrd: string;
  line: string;
}

const MIB = 2 ** 20;
const SECTOR = 512;
export const FIRST_PARTITION = MIB;

export function runTool(tool: ToolFinder, name: string, debianPackage: string, args: string[], input?: string) {
  // mtools would otherwise refuse a volume whose size is not a whole number of tracks, and read names by the host's locale.
  const env = { ...process.env, MTOOLS_SKIP_CHECK: '1', LC_ALL: 'C.UTF-8' };
  return execFileSync(tool(name, debianPackage), args, { input, env, encoding: 'utf8', stdio: 'pipe' });
}

export function emptyImage(path: string, size: number): string {
  writeFileSync(path, '');
  truncateSync(path, size);
  return path;
}

export function patch(path: string, offset: number, bytes: Uint8Array) {
  const file = openSync(path, 'r+');
  writeSync(file, bytes, 0, bytes.length, offset);
  closeSync(file);
}

/** Copies the image `source` into the image `path` at `offset`. Runs of zeros are skipped, to keep the file sparse. */
export function insert(path: string, offset: number, source: string) {
  const [file, zeros, piece] = [openSync(source, 'r'), Buffer.alloc(MIB), Buffer.alloc(MIB)];
  for (let at = 0, length = 1; length > 0; at += length) {
    length = readSync(file, piece, 0, MIB, at);
    if (!piece.equals(zeros)) patch(path, offset + at, piece.subarray(0, length));
  }
  closeSync(file);
}

/** Makes a FAT volume. `files` maps each path in the volume to the host file to copy there. */
export function fatImage(
  tool: ToolFinder,
  path: string,
  size: number,
  files: Record<string, string>,
  options: string[] = [],
) {
  runTool(tool, 'mkfs.fat', 'dosfstools', [...options, emptyImage(path, size)]);
  const tree = `${path}.files`;
  for (const [name, source] of Object.entries(files)) {
    mkdirSync(dirname(join(tree, name)), { recursive: true });
    copyFileSync(source, join(tree, name));
  }
  const tops = [...new Set(Object.keys(files).map((name) => join(tree, name.split('/')[0])))];
  if (tops.length > 0) runTool(tool, 'mcopy', 'mtools', ['-s', '-i', path, ...tops, '::']);
  return path;
}

/**
 * Makes a disk with these images as consecutive partitions. `type` is in sfdisk's syntax, and may be followed by more
 * of sfdisk's fields.
 */
export function partitionedImage(
  tool: ToolFinder,
  path: string,
  label: 'dos' | 'gpt',
  partitions: { image: string; type: string }[],
) {
  let end = FIRST_PARTITION;
  const placed = partitions.map((partition) => {
    const [start, { size }] = [end, statSync(partition.image)];
    end += Math.ceil(size / MIB) * MIB;
    return { ...partition, start, size };
  });
  const lines = placed.map(({ start, size, type }) => `start=${start / SECTOR}, size=${size / SECTOR}, type=${type}\n`);
  runTool(tool, 'sfdisk', 'fdisk', ['-q', emptyImage(path, end + MIB)], `label: ${label}\n${lines.join('')}`);
  for (const { start, image } of placed) insert(path, start, image);
  return path;
}

/**
 * Makes a hybrid image with grub-mkrescue. It boots as a CD or as a disk, under a BIOS or UEFI. If GRUB's packages are
 * only unpacked and not installed, grub-mkrescue can use the files of just one platform. The image then boots only
 * under UEFI if `entry` is 'efi', and otherwise only under a BIOS.
 */
export function grubRescueImage(
  tool: ToolFinder,
  folder: string,
  { kernel, initrd, line }: Linux,
  entry = '16',
): string {
  const forBios = tool('/usr/lib/grub/i386-pc/cdboot.img', 'grub-pc-bin');
  const forUefi = tool('/usr/lib/grub/x86_64-efi/kernel.img', 'grub-efi-amd64-bin');
  const platform = dirname(entry === 'efi' ? forUefi : forBios);
  const tree = join(folder, 'rescue');
  mkdirSync(join(tree, 'boot/grub'), { recursive: true });
  copyFileSync(kernel, join(tree, 'boot/kernel'));
  copyFileSync(initrd, join(tree, 'boot/initrd'));
  const menu = `menuentry Linux {\n  linux /boot/kernel ${line}\n  initrd /boot/initrd\n}\n`;
  writeFileSync(join(tree, 'boot/grub/grub.cfg'), `set timeout=0\n${menu}`);
  const image = join(folder, 'rescue.iso');
  const options = ['--locales=', '--fonts=', '--themes=', `--xorriso=${tool('xorriso', 'xorriso')}`];
  if (platform !== installedPath(platform)) options.push(`--directory=${platform}`);
  runTool(tool, 'grub-mkrescue', 'grub-common', [...options, '-o', image, tree]);
  return image;
}

/** Makes an MBR disk with one FAT partition. It boots with SYSLINUX, under a BIOS or UEFI. */
export function syslinuxImage(tool: ToolFinder, folder: string, { kernel, initrd, line }: Linux): string {
  const configuration = join(folder, 'syslinux.cfg');
  writeFileSync(configuration, `default linux\nlabel linux\n  kernel /kernel\n  initrd /initrd\n  append ${line}\n`);
  const size = Math.ceil((statSync(kernel).size + statSync(initrd).size) / MIB + 4) * MIB;
  const files = {
    kernel,
    initrd,
    'syslinux.cfg': configuration,
    'EFI/BOOT/syslinux.cfg': configuration,
    'EFI/BOOT/BOOTX64.EFI': tool('/usr/lib/SYSLINUX.EFI/efi64/syslinux.efi', 'syslinux-efi'),
    'EFI/BOOT/ldlinux.e64': tool('/usr/lib/syslinux/modules/efi64/ldlinux.e64', 'syslinux-common'),
  };
  const volume = fatImage(tool, join(folder, 'syslinux.fat'), size, files);
  runTool(tool, 'syslinux', 'syslinux', ['--install', volume]);
  const disk = partitionedImage(tool, join(folder, 'syslinux.img'), 'dos', [{ image: volume, type: 'e, bootable' }]);
  patch(disk, 0, readFileSync(tool('/usr/lib/syslinux/mbr/mbr.bin', 'syslinux-common')));
  return disk;
}
