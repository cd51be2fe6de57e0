/** Small kernels from Debian's linux-source. One cached tree serves them all, so each rebuilds only what differs. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, publish } from '../../images/cache.js';
import { runProgram } from '../support/cli.js';
import { debianPackage } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';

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

type Config = Record<string, boolean | string>;

async function run(cwd: string, ...command: string[]) {
  const { status, stderr } = await runProgram('nice', ['-n', '19', ...command], { cwd, env: { ARCH: 'x86_64' } });
  if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stderr}`);
}

async function sourceTree() {
  const { root, version } = await debianPackage('linux-source');
  const tree = join(cacheFolder(), 'kernel-trees', version);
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

export async function buildKernel(changes: Config = {}) {
  const tree = await sourceTree();
  const config: Config = {
    ...Object.fromEntries(BASE.map((name) => [name, true])),
    VT: false,
    RELOCATABLE: true,
    ...changes,
  };
  const flags = Object.entries(config).flatMap(([name, value]) =>
    typeof value === 'string' ? ['--set-str', name, value] : [value ? '--enable' : '--disable', name],
  );
  await run(tree, 'make', 'tinyconfig');
  await run(tree, 'scripts/config', ...flags);
  await run(tree, 'make', 'olddefconfig');
  await run(tree, 'make', `-j${availableParallelism()}`, 'bzImage');
  const copy = (name: string, path: string) => scratchFile(name, readFileSync(join(tree, path)));
  return { bzImage: copy('bzImage', 'arch/x86/boot/bzImage'), vmlinux: copy('vmlinux', 'vmlinux') };
}
