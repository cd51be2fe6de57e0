import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder, remove, storeFile } from '../../images/cache.js';
import { debianPackage } from '../../images/debian/packages.js';
import { BUILD_TOOLS, type Config, makeBzImage, sourceTree } from '../kernels/source.js';
import { needTool } from '../support/tools.js';

const SANITIZERS = ['KASAN', 'PROVE_LOCKING'];
/** The kernel options that the sanitizers depend on, and those that a busybox init needs. */
const SUPPORT = ['DEBUG_KERNEL', 'SLUB', 'SYSFS', 'PROC_FS', 'DEVTMPFS', 'BINFMT_SCRIPT', 'MULTIUSER', 'POSIX_TIMERS'];

const CONFIG: Config = {
  ...Object.fromEntries([...SANITIZERS, ...SUPPORT].map((name) => [name, true])),
  SLOB: false,
  SLUB_TINY: false,
  // These options are set as in defconfig, because tinyconfig sets them differently.
  KERNEL_XZ: false,
  KERNEL_GZIP: true,
  CC_OPTIMIZE_FOR_SIZE: false,
  CC_OPTIMIZE_FOR_PERFORMANCE: true,
  UNWINDER_GUESS: false,
  UNWINDER_ORC: true,
};

/** The path of a small bzImage with KASAN and lockdep. It is built once for each version of the source. */
export async function sanitizedKernel(): Promise<string> {
  const { version } = await debianPackage('linux-source');
  const configHash = createHash('sha256').update(JSON.stringify(CONFIG)).digest('hex').slice(0, 16);
  const path = join(cacheFolder(), 'built-kernels', `kasan-${version}-${configHash}`);
  if (existsSync(path)) return path;
  for (const [tool, pack] of Object.entries(BUILD_TOOLS)) needTool(tool, pack);
  console.error('Building a kernel with KASAN and lockdep. This takes a few minutes, once.');
  const tree = await sourceTree('-kasan');
  const bzImage = await makeBzImage(tree, CONFIG);
  const built = readFileSync(join(tree, '.config'), 'utf8');
  const dropped = SANITIZERS.find((name) => !built.includes(`\nCONFIG_${name}=y\n`));
  if (dropped) throw new Error(`Kconfig left out CONFIG_${dropped}. See what it depends on in ${tree}.`);
  storeFile(path, readFileSync(bzImage));
  remove(tree);
  return path;
}
