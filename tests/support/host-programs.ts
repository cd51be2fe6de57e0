import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { CpioEntry } from '../../images/cpio.js';

/** The host's programs and their shared libraries, for the same paths in a guest. */
export function withLibraries(programs: string[]): CpioEntry[] {
  const libraries = programs.flatMap(
    (program) => execFileSync('ldd', [program], { encoding: 'utf8' }).match(/\/\S+/g) ?? [],
  );
  return [...new Set([...programs, ...libraries])].map((path) => ({ path, data: readFileSync(path), mode: 0o755 }));
}
