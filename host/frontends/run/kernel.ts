import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { kernelBits } from '../../../bios/load/image.js';
import { GIB } from '../../../common/numbers.js';
import type { Architecture } from '../../../images/debian/packages.js';
import { isStockName, stockKernel } from '../../../images/stock.js';
import { openInput } from '../../node/files.js';
import { say } from '../../node/streams.js';

export interface Kernel {
  path: string;
  architecture: Architecture;
  /** The kernel's modules folder and its configuration file, if we can find them. */
  modules?: string;
  config?: string;
}

/**
 * Finds the modules and configuration of a kernel from an installed or unpacked package. A package has
 * boot/vmlinuz-RELEASE, boot/config-RELEASE and lib/modules/RELEASE.
 */
function packageAround(path: string): Pick<Kernel, 'modules' | 'config'> | undefined {
  const release = /^vmlinuz-(.+)$/.exec(basename(path))?.[1];
  if (!release) return undefined;
  const modules = ['lib', 'usr/lib'].map((lib) => join(dirname(path), '..', lib, 'modules', release)).find(existsSync);
  return { modules, config: join(dirname(path), `config-${release}`) };
}

/**
 * Finds the modules and configuration of a kernel in a build tree. The tree has vmlinux and .config at its top, and
 * bzImage in arch/x86/boot.
 */
function buildTreeAround(path: string): Pick<Kernel, 'modules' | 'config'> | undefined {
  const top = dirname(path).replace(/[/\\]arch[/\\]x86[/\\]boot$/, '');
  const config = join(top, '.config');
  if (!existsSync(config)) return undefined;
  return { modules: existsSync(join(top, 'modules.builtin')) ? top : undefined, config };
}

/** Finds the kernel file with this name, or the stock image if there is no such file. */
export async function findKernel(name: string): Promise<Kernel> {
  if (isStockName(name) && !existsSync(name)) {
    const { kernel, architecture } = await stockKernel(name, { progress: say });
    return { path: kernel, architecture, ...packageAround(kernel) };
  }
  const file = openInput(name, GIB);
  try {
    // A file that is not a kernel counts as 64-bit here. The loader reports what is wrong with it later.
    const architecture = kernelBits(file, 32) === 32 ? 'i386' : 'amd64';
    const real = realpathSync(name);
    return { path: name, architecture, ...(packageAround(real) ?? buildTreeAround(real)) };
  } finally {
    file.close();
  }
}
