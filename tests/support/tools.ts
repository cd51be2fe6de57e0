import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';

/** Where a program is installed. Looks in the sbin folders too, which a user's PATH leaves out. */
export function findTool(name: string): string | undefined {
  if (isAbsolute(name)) return existsSync(name) ? name : undefined;
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/**
 * Gives the path of a program (or checks an absolute path) that a test needs. Where it is missing, the test
 * is skipped with a note that names it; under CI it fails.
 */
export function requireTool(context: { skip(note?: string): never }, name: string, debianPackage = name): string {
  const path = findTool(name);
  if (path) return path;
  const note = `needs ${name}, from the Debian package ${debianPackage}`;
  if (process.env.CI) throw new Error(`This test ${note}.`);
  console.warn(`Skipped a test that ${note}.`);
  return context.skip(note);
}

/** For `runIf`: whether the host has what some tests need. Where it does not, that is said; under CI it fails. */
export function hostHas(what: string, isThere: boolean): boolean {
  if (isThere) return true;
  if (process.env.CI) throw new Error(`These tests need ${what}.`);
  console.warn(`Skipped tests that need ${what}.`);
  return false;
}

export const isLinuxOnX64 = () => hostHas('Linux on x86-64', process.platform === 'linux' && process.arch === 'x64');
