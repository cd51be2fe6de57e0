import { closeSync, constants, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import type { TftpFiles } from '../../../devices/net/user/messages.js';
import { onFile } from '../../node/files.js';

/** Serves the regular files of a folder. A symbolic link is followed only if its target is inside the folder. */
export function openTftpFolder(path: string): TftpFiles {
  const root = onFile(path, 'read', () => realpathSync(path));
  if (!statSync(root).isDirectory()) throw new InputError(`${path} is not a folder, and --tftp serves one.`);

  /**
   * Calls `use` with the real path and size of a served file. Any error gives undefined, which the guest sees as "not
   * found".
   */
  function withFile<T>(name: string, use: (file: string, size: number) => T): T | undefined {
    const parts = name.split(/[/\\]/);
    if (parts.includes('..')) return undefined;
    try {
      const file = realpathSync(join(root, ...parts));
      const status = statSync(file);
      return file.startsWith(root.endsWith(sep) ? root : root + sep) && status.isFile()
        ? use(file, status.size)
        : undefined;
    } catch {
      return undefined;
    }
  }

  return {
    size: (name) => withFile(name, (_file, size) => size),
    read: (name, offset, length) =>
      withFile(name, (file) => {
        const descriptor = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
        try {
          const bytes = new Uint8Array(length);
          return bytes.subarray(0, readSync(descriptor, bytes, 0, length, offset));
        } finally {
          closeSync(descriptor);
        }
      }),
  };
}
