/**
 * Unpacks, configures and builds Debian's linux-source. The benchmark imports this file too, so the file must not
 * depend on the test runner.
 */
import { copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, publish } from '../../images/cache.js';
import { debianPackage } from '../../images/debian/packages.js';
import { runProgram } from '../support/cli.js';

/** The options that tinyconfig lacks for printing and for running a static program. */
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

/** What a build needs, with the Debian package of each. */
export const BUILD_TOOLS = {
  gcc: 'gcc',
  make: 'make',
  flex: 'flex',
  bison: 'bison',
  bc: 'bc',
  '/usr/include/libelf.h': 'libelf-dev',
  xz: 'xz-utils',
};

export type Config = Record<string, boolean | string>;

async function run(cwd: string, ...command: string[]) {
  const { status, stderr } = await runProgram(command[0], command.slice(1), { cwd, env: { ARCH: 'x86' } });
  if (status !== 0) throw new Error(`${command.join(' ')} failed:\n${stderr}`);
}

export async function sourceTree(suffix = '') {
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
  // Append the changes. If a configuration sets an option twice, Kconfig uses the last line.
  writeFileSync(active, `${readFileSync(tiny, 'utf8')}${lines.join('\n')}\n`);
  await run(tree, 'make', 'olddefconfig');
}

/** Builds tinyconfig with `changes`, and gives the path of the bzImage. `flags` go to make. */
export async function makeBzImage(tree: string, changes: Config, flags: string[] = []): Promise<string> {
  await configure(tree, changes);
  await run(tree, 'make', `-j${availableParallelism()}`, ...flags, 'bzImage');
  return join(tree, 'arch/x86/boot/bzImage');
}
