import { createHash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { busyboxInitramfs, INTERACTIVE_SHELL } from './busybox.js';
import { cacheFolder, FetchError, storeFile } from './cache.js';
import { type Architecture, type DebianPackage, debianPackage, type FetchOptions } from './debian/packages.js';

/** The stock guests. Each name is the name of Debian's meta-package, without the prefix `linux-image-`. */
export const STOCK_IMAGES = {
  'cloud-amd64': { architecture: 'amd64', about: 'Linux 6.1, 64-bit, few drivers; the default guest' },
  amd64: { architecture: 'amd64', about: 'Linux 6.1, 64-bit' },
  '6.12-amd64': { architecture: 'amd64', about: 'Linux 6.12, 64-bit' },
  '686': { architecture: 'i386', about: 'Linux 6.1, 32-bit' },
  '686-pae': { architecture: 'i386', about: 'Linux 6.1, 32-bit with PAE' },
} as const satisfies Record<string, { architecture: Architecture; about: string }>;

export type StockName = keyof typeof STOCK_IMAGES;

export const STOCK_NAMES = Object.keys(STOCK_IMAGES).sort() as StockName[];
export const DEFAULT_IMAGE: StockName = 'cloud-amd64';

export interface StockImage {
  name: StockName;
  architecture: Architecture;
  /** As `uname -r` prints it. */
  release: string;
  kernel: string;
  /** A busybox initramfs that gives a shell on the console, and powers off when it exits. */
  initrd: string;
  /** The kernel's /lib/modules/RELEASE. */
  modules: string;
}

export function isStockName(name: string): name is StockName {
  return Object.hasOwn(STOCK_IMAGES, name);
}

export function busyboxPackage(architecture: Architecture, options?: FetchOptions): Promise<DebianPackage> {
  return debianPackage('busybox-static', architecture, options);
}

/**
 * Writes the shell's initramfs to the cache, and returns its path. The file's name has a hash of its content, so a new
 * busybox or a new init gets a new file.
 */
function shellInitrd(busybox: DebianPackage): string {
  const archive = busyboxInitramfs(busybox, INTERACTIVE_SHELL);
  const digest = createHash('sha256').update(archive).digest('hex').slice(0, 16);
  const path = join(cacheFolder(), 'initramfs', `busybox-${digest}.cpio`);
  if (!existsSync(path)) storeFile(path, archive);
  return path;
}

/** A stock guest without its initramfs. */
export async function stockKernel(name: string, options?: FetchOptions): Promise<Omit<StockImage, 'initrd'>> {
  if (!isStockName(name)) throw new FetchError(`there is no image "${name}". Choose from ${STOCK_NAMES.join(', ')}.`);
  const { architecture } = STOCK_IMAGES[name];
  const { root } = await debianPackage(`linux-image-${name}`, architecture, options);

  const boot = join(root, 'boot');
  const file = existsSync(boot) ? readdirSync(boot).find((entry) => entry.startsWith('vmlinuz-')) : undefined;
  if (!file) throw new FetchError(`${boot} has no kernel. Delete ${join(root, '..')} to fetch it again.`);
  const release = file.slice('vmlinuz-'.length);
  const modules = join(root, existsSync(join(root, 'lib/modules')) ? 'lib/modules' : 'usr/lib/modules', release);
  return { name, architecture, release, kernel: join(boot, file), modules };
}

/** Gives the paths of a stock guest, fetching it on first use. */
export async function stockImage(name: string, options?: FetchOptions): Promise<StockImage> {
  const kernel = await stockKernel(name, options);
  return { ...kernel, initrd: shellInitrd(await busyboxPackage(kernel.architecture, options)) };
}
