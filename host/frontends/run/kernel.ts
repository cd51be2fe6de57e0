import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { kernelBits } from '../../../bios/load/image.js';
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
  // A file that is no kernel counts as 64-bit here. The loader then says what is wrong with it.
  const architecture = kernelBits(readInput(name, GIB), 32) === 32 ? 'i386' : 'amd64';
  return { path: name, architecture, modules: modulesBeside(name) };
}
