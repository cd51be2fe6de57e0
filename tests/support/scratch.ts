import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { inject } from 'vitest';

/** A new empty folder, removed when the test run ends. */
export function scratchFolder(): string {
  return mkdtempSync(join(inject('scratch'), 'case-'));
}

/** Writes a file and returns its path. The file goes into a new folder unless `folder` is given. */
export function scratchFile(name: string, content: string | Uint8Array, folder = scratchFolder()): string {
  const path = join(folder, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
  return path;
}
