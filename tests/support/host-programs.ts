import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { CpioEntry } from '../../images/cpio.js';
import { installedPath } from './tools.js';

/** Returns cpio entries that put these host programs at the same paths in a guest, with their shared libraries. */
export function withLibraries(programs: string[]): CpioEntry[] {
  const libraries = programs.flatMap(
    (program) => execFileSync('ldd', [program], { encoding: 'utf8' }).match(/\/\S+/g) ?? [],
  );
  return [...new Set([...programs, ...libraries])].map((path) => ({
    path: programs.includes(path) ? path : installedPath(path),
    data: readFileSync(path),
    mode: 0o755,
  }));
}
