/** Finds the files that a user has put in the guest to test them, and that the guest would pass over for its own. */
import { readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import type { CpioEntry } from '../../../images/cpio.js';
import { MODULE_FILE, moduleName } from '../../../images/modules/file.js';
import type { Module } from '../../../images/modules.js';
import { SHARE_MOUNT } from './mounts.js';

/** Reads the names of busybox's applets from its binary, which has them as one sorted list that begins with `[`. */
export function appletsOf(busybox: Buffer): Set<string> {
  const start = busybox.indexOf('[\0[[\0');
  const words = start < 0 ? [] : busybox.toString('latin1', start, start + 8192).split('\0');
  const end = words.findIndex((word, index) => index > 0 && word <= words[index - 1]);
  return new Set(words.slice(0, end));
}

/** The user's files in the folders of the guest's PATH. */
export function programsOnPath(searchPath: string, copies: CpioEntry[], share: string | undefined): string[] {
  const folders = searchPath.split(':').map((folder) => posix.resolve(share ? SHARE_MOUNT : '/', folder));
  const copied = copies.filter((entry) => !('folder' in entry) && folders.includes(posix.dirname(entry.path)));
  const shared = folders.flatMap((folder) => {
    if (!share || !`${folder}/`.startsWith(`${SHARE_MOUNT}/`)) return [];
    try {
      return readdirSync(join(share, folder.slice(SHARE_MOUNT.length))).map((name) => posix.join(folder, name));
    } catch {
      return [];
    }
  });
  return [...copied.map(({ path }) => path), ...shared];
}

/**
 * Debian's busybox runs its own applet for a bare name, whatever is on the PATH. That does not matter if the command is
 * the user's program itself, or has its whole path.
 */
export function hiddenByApplets(programs: string[], applets: Set<string>, command: string[]): string[] {
  if (programs.some((path) => path === command[0] || posix.basename(path) === command[0])) return [];
  const hidden = programs.filter(
    (path) => applets.has(posix.basename(path)) && !command.some((word) => word.includes(path)),
  );
  return hidden
    .slice(0, 1)
    .map(
      (path) =>
        `busybox's shell and tools run their own ${posix.basename(path)}, and not ${path}. Call it by that path.`,
    );
}

export function hiddenByModules(copies: CpioEntry[], loaded: Module[]): string[] {
  return copies.flatMap((entry) => {
    if (!('data' in entry) || !MODULE_FILE.test(entry.path) || !/^(?:\/usr)?\/lib\/modules\//.test(entry.path))
      return [];
    const module = loaded.find(({ name }) => name === moduleName(entry.path));
    const isOther = module && entry.path.endsWith('.ko') && Buffer.compare(Buffer.from(entry.data), module.data) !== 0;
    return isOther
      ? `the module ${module.name} is loaded from the host, and not from ${entry.path}. Give --load its file.`
      : [];
  });
}
