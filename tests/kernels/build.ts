/** Small kernels from Debian's linux-source. One cached tree serves all of a width, so each rebuilds only what differs. */
import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, publish } from '../../images/cache.js';
import { runProgram } from '../support/cli.js';
import { debianPackage } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

/** What tinyconfig lacks to print and to run a static program. */
const BASE = [
  '64BIT',
  'PRINTK',
  'TTY',
  'SERIAL_8250',
  'SERIAL_8250_CONSOLE',
  'EARLY_PRINTK',
  'BLK_DEV_INITRD',
  'BINFMT_ELF',
];

const TOOLS = {
  gcc: 'gcc',
  make: 'make',
  flex: 'flex',
  bison: 'bison',
  bc: 'bc',
  '/usr/include/libelf.h': 'libelf-dev',
  xz: 'xz-utils',
};

export function requireBuildTools(context: Parameters<typeof requireTool>[0]) {
  for (const [tool, pack] of Object.entries(TOOLS)) requireTool(context, tool, pack);
}

type Config = Record<string, boolean | string>;

async function run(cwd: string, ...command: string[]) {
  const { status, stderr } = await runProgram(command[0], command.slice(1), { cwd, env: { ARCH: 'x86' } });
  if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stderr}`);
}

async function sourceTree(suffix = '') {
  const { root, version } = await debianPackage('linux-source');
  const tree = join(cacheFolder(), 'kernel-trees', version + suffix);
  if (!existsSync(tree)) {
    const staging = makeStagingFolder();
    const archive = readdirSync(join(root, 'usr/src')).find((name) => name.startsWith('linux-source-'));
    await run(staging, 'tar', '-xf', join(root, 'usr/src', archive), '--strip-components=1');
    publish(staging, tree);
  }
  return tree;
}

/** The compressions that x86's Kconfig offers, such as GZIP. */
export async function compressions() {
  const kconfig = readFileSync(join(await sourceTree(), 'arch/x86/Kconfig'), 'utf8');
  return [...kconfig.matchAll(/select HAVE_KERNEL_(\w+)/g)].map(([, name]) => name);
}

async function configure(tree: string, changes: Config) {
  const [active, tiny] = [join(tree, '.config'), join(tree, '.config.tiny')];
  if (!existsSync(tiny)) {
    await run(tree, 'make', 'tinyconfig');
    copyFileSync(active, tiny);
  }
  const config: Config = {
    ...Object.fromEntries(BASE.map((name) => [name, true])),
    VT: false,
    RELOCATABLE: true,
    ...changes,
  };
  const lines = Object.entries(config).map(([name, value]) =>
    value ? `CONFIG_${name}=${value === true ? 'y' : `"${value}"`}` : `# CONFIG_${name} is not set`,
  );
  // The last line about an option is the one that counts.
  writeFileSync(active, `${readFileSync(tiny, 'utf8')}${lines.join('\n')}\n`);
  await run(tree, 'make', 'olddefconfig');
}

/** `repack` keeps the vmlinux of the build before, which is enough where only the compression differs. `variables` go to make. */
export async function buildKernel(changes: Config = {}, { repack = false, variables = [] as string[] } = {}) {
  // Other compiler flags would rebuild every object, so such a build has a tree of its own.
  const tree = await sourceTree(changes['64BIT'] === false ? '-i386' : variables.length > 0 ? '-flags' : '');
  await configure(tree, changes);
  await run(
    tree,
    'make',
    `-j${availableParallelism()}`,
    ...variables,
    ...(repack ? ['--old-file=vmlinux'] : []),
    'bzImage',
  );
  const copy = (name: string, path: string) => scratchFile(name, readFileSync(join(tree, path)));
  return { bzImage: copy('bzImage', 'arch/x86/boot/bzImage'), vmlinux: copy('vmlinux', 'vmlinux'), tree };
}
