import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { cacheFolder } from '../../images/cache.js';

/** Where scripts/test-tools.mjs unpacks the packages that it cannot install. */
const UNPACKED = join(cacheFolder(), 'test-tools/root');

/** Lets the unpacked programs, and those that they start, find their libraries and data. */
export function useUnpackedTools(): void {
  if (!existsSync(UNPACKED)) return;
  const libraries = ['usr/lib/x86_64-linux-gnu', 'lib/x86_64-linux-gnu', 'usr/lib'];
  const searchPaths = {
    PATH: ['usr/bin', 'bin', 'usr/sbin', 'sbin'],
    LD_LIBRARY_PATH: [...libraries, 'usr/lib/x86_64-linux-gnu/pulseaudio', 'usr/lib/x86_64-linux-gnu/swtpm'],
    CPATH: ['usr/include', 'usr/include/x86_64-linux-gnu'],
    LIBRARY_PATH: [...libraries, 'usr/lib32', 'usr/lib/gcc'],
    LTDL_LIBRARY_PATH: ['usr/lib/x86_64-linux-gnu/bochs/plugins'],
    QEMU_MODULE_DIR: ['usr/lib/x86_64-linux-gnu/qemu'],
    FONTCONFIG_PATH: ['etc/fonts'],
    // GRUB's tools look for their font here.
    pkgdatadir: ['usr/share/grub'],
  };
  for (const [name, folders] of Object.entries(searchPaths)) {
    const present = folders.map((folder) => join(UNPACKED, folder)).filter((folder) => existsSync(folder));
    if (present.length > 0) process.env[name] = [process.env[name] ?? [], present].flat().join(delimiter);
  }
  // Fontconfig looks for fonts under XDG_DATA_HOME.
  if (existsSync(join(UNPACKED, 'usr/share/fonts'))) process.env.XDG_DATA_HOME = join(UNPACKED, 'usr/share');
}

/** The path that an unpacked file would have if its package were installed. Other paths are returned unchanged. */
export function installedPath(path: string): string {
  return path.startsWith(UNPACKED) ? path.slice(UNPACKED.length) : path;
}

/** Where a program is installed. Looks in the sbin folders too, which a user's PATH leaves out. */
export function findTool(name: string): string | undefined {
  if (isAbsolute(name)) return [name, join(UNPACKED, name)].find((path) => existsSync(path));
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/**
 * Returns the path of a program that a test needs. `name` may also be a file's absolute path. If the program or file is
 * missing, the test is skipped with a note that names it. Under CI the test fails instead.
 */
export function requireTool(context: { skip(note?: string): never }, name: string, debianPackage = name): string {
  const path = findTool(name);
  if (path) return path;
  const note = `needs ${name}, from the Debian package ${debianPackage}`;
  if (process.env.CI) throw new Error(`This test ${note}.`);
  console.warn(`Skipped a test that ${note}.`);
  return context.skip(note);
}

/** Returns `requireTool` bound to this test, for code that needs several tools. */
export function toolsOf(context: Parameters<typeof requireTool>[0]): typeof needTool {
  return (name, debianPackage) => requireTool(context, name, debianPackage);
}

/** Like `requireTool`, but for scripts, which have no test to skip. Throws if the tool is missing. */
export function needTool(name: string, debianPackage = name): string {
  const path = findTool(name);
  if (!path) throw new Error(`This needs ${name}, from the Debian package ${debianPackage}.`);
  return path;
}

/** Returns `isThere`, for use with `runIf`. If it is false, prints that tests were skipped, or throws under CI. */
export function hostHas(what: string, isThere: boolean): boolean {
  if (isThere) return true;
  if (process.env.CI) throw new Error(`These tests need ${what}.`);
  console.warn(`Skipped tests that need ${what}.`);
  return false;
}

export const isLinuxOnX64 = () => hostHas('Linux on x86-64', process.platform === 'linux' && process.arch === 'x64');
