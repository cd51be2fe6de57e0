/**
 * Small kernels from Debian's linux-source. Kernels of one bitness share a cached tree, so a build recompiles only what
 * its configuration changes.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { BUILD_TOOLS, type Config, makeBzImage, sourceTree } from './source.js';

export function requireBuildTools(context: Parameters<typeof requireTool>[0]) {
  for (const [tool, pack] of Object.entries(BUILD_TOOLS)) requireTool(context, tool, pack);
}

/** The compressions that x86's Kconfig offers, such as GZIP. */
export async function compressions() {
  const kconfig = readFileSync(join(await sourceTree(), 'arch/x86/Kconfig'), 'utf8');
  return [...kconfig.matchAll(/select HAVE_KERNEL_(\w+)/g)].map(([, name]) => name);
}

/**
 * Builds a kernel with `changes` to its configuration. `repack` reuses the previous build's vmlinux, which is enough if
 * only the compression differs. `variables` are passed to make.
 */
export async function buildKernel(changes: Config = {}, { repack = false, variables = [] as string[] } = {}) {
  // Other compiler flags would rebuild every object, so such a build has a tree of its own.
  const tree = await sourceTree(changes['64BIT'] === false ? '-i386' : variables.length > 0 ? '-flags' : '');
  await makeBzImage(tree, changes, [...variables, ...(repack ? ['--old-file=vmlinux'] : [])]);
  const copy = (name: string, path: string) => scratchFile(name, readFileSync(join(tree, path)));
  return { bzImage: copy('bzImage', 'arch/x86/boot/bzImage'), vmlinux: copy('vmlinux', 'vmlinux'), tree };
}
