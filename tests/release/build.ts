/** Builds a released commit from the repository's history. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder } from '../../images/cache.js';
import { ROOT } from '../support/cli.js';

/** The commit of every release. A release's fixtures are in a folder that is named after its commit. */
export const RELEASES = ['f512321'];

/** Builds a release, and returns the folder of the built package. The build is kept in the cache. */
export function builtRelease(commit: string): string {
  const folder = join(cacheFolder(), 'releases', commit);
  if (existsSync(folder)) return folder;
  const staging = `${folder}.partial`;
  rmSync(staging, { recursive: true, force: true });
  mkdirSync(staging, { recursive: true });
  const archive = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x'], { cwd: staging, input: archive });
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: staging, stdio: 'inherit' });
  renameSync(staging, folder);
  return folder;
}
