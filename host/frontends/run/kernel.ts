import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { setupHeader, XLOADFLAGS } from '../../../bios/linux/header.js';
import { hasMagic } from '../../../common/bytes.js';
import { GIB } from '../../../common/numbers.js';
import type { Architecture } from '../../../images/debian/packages.js';
import { isStockName, stockImage } from '../../../images/stock.js';
import { readInput } from '../../node/files.js';
import { say } from '../../node/streams.js';

export interface Kernel {
  path: string;
  architecture: Architecture;
  modules?: string;
}

/** What is no kernel at all counts as 64-bit here, and the loader then says what is wrong with it. */
function architectureOf(bytes: Uint8Array): Architecture {
  if (hasMagic(bytes, 0, '\x7fELF\x01')) return 'i386';
  if (bytes.length < setupHeader.size || !hasMagic(bytes, 0x202, 'HdrS')) return 'amd64';
  return setupHeader.read(bytes).xloadflags & XLOADFLAGS.KERNEL_64 ? 'amd64' : 'i386';
}

/** An installed or unpacked package has boot/vmlinuz-RELEASE and lib/modules/RELEASE. */
function modulesBeside(kernel: string): string | undefined {
  const path = realpathSync(kernel);
  const release = /^vmlinuz-(.+)$/.exec(basename(path))?.[1];
  if (!release) return undefined;
  return ['lib', 'usr/lib'].map((lib) => join(dirname(path), '..', lib, 'modules', release)).find(existsSync);
}

/** A file, or where there is none of that name, a stock image. */
export async function findKernel(name: string): Promise<Kernel> {
  if (isStockName(name) && !existsSync(name)) {
    const { kernel, architecture, modules } = await stockImage(name, { progress: say });
    return { path: kernel, architecture, modules };
  }
  return { path: name, architecture: architectureOf(readInput(name, GIB).bytes), modules: modulesBeside(name) };
}
