import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { CpioEntry } from '../../images/cpio.js';

/** Returns cpio entries that put these host programs and their shared libraries at the same paths in a guest. */
export function withLibraries(programs: string[]): CpioEntry[] {
  const libraries = programs.flatMap(
    (program) => execFileSync('ldd', [program], { encoding: 'utf8' }).match(/\/\S+/g) ?? [],
  );
  return [...new Set([...programs, ...libraries])].map((path) => ({ path, data: readFileSync(path), mode: 0o755 }));
}
