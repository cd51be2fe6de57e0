import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, publish, remove } from '../../../images/cache.js';
import { debianPackage } from '../../../images/debian/packages.js';

const SELFTESTS = 'tools/testing/selftests';

function build(archive: string, target: string): void {
  const staging = makeStagingFolder();
  try {
    const members = [`*/${SELFTESTS}/x86`, `*/${SELFTESTS}/*.h`, `*/${SELFTESTS}/lib.mk`, '*/arch/x86/include'];
    execFileSync('tar', ['-xf', archive, '--strip-components=1', '--wildcards', ...members], { cwd: staging });
    const output = join(staging, 'programs');
    mkdirSync(output);
    const settings = ['CC=gcc -static -s', `OUTPUT=${output}`, `-j${availableParallelism()}`];
    execFileSync('make', [...settings, 'all_32', 'all_64'], {
      cwd: join(staging, SELFTESTS, 'x86'),
      stdio: 'pipe',
      encoding: 'utf8',
    });
    publish(output, target);
  } finally {
    remove(staging);
  }
}

/**
 * Builds the x86 selftests in Debian's kernel source with the kernel's own Makefile, and returns them all by name. The
 * programs are cached.
 */
export async function selftestPrograms(): Promise<Map<string, Uint8Array>> {
  const { root, version } = await debianPackage('linux-source');
  const folder = join(cacheFolder(), 'selftests', version);
  if (!existsSync(folder)) {
    const sources = join(root, 'usr/src');
    build(
      join(
        sources,
        readdirSync(sources).find((name) => name.startsWith('linux-source-')),
      ),
      folder,
    );
  }
  return new Map(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name))]));
}
