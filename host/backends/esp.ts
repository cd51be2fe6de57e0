/**
 * Reads the folder of `--esp` (the EFI system partition) once, at the start. The firmware gets a copy in memory, so the
 * guest cannot reach the host's files.
 */
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import type { EspEntry } from '../../bios/uefi/options.js';
import { InputError } from '../../common/input-error.js';
import { formatSize, GIB } from '../../common/numbers.js';

const MAX_BYTES = GIB;
const MAX_ENTRIES = 10_000;

interface Found {
  path: string;
  source: string;
  /** The file's size. It is absent for a folder. */
  size?: number;
}

/**
 * Reads every file under `folder`. Symbolic links are followed only if they stay inside it. `warn` is called for each
 * entry that is left out.
 */
export async function readEsp(folder: string, warn: (line: string) => void): Promise<EspEntry[]> {
  try {
    const root = await realpath(folder);
    if (!(await stat(root)).isDirectory()) throw new InputError(`${folder} is a file, and --esp takes a folder.`);
    const found = await survey(folder, root, warn);
    const total = found.reduce((sum, { size = 0 }) => sum + size, 0);
    if (total > MAX_BYTES) {
      throw new InputError(
        `${folder} holds ${formatSize(total)}, and the limit for --esp is ${formatSize(MAX_BYTES)}.`,
      );
    }
    const entries: EspEntry[] = [];
    for (const { path, source, size } of found) {
      entries.push(size === undefined ? { path } : { path, bytes: plainBytes(await readFile(source)) });
    }
    return entries;
  } catch (error) {
    const { code, path } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    const cause = code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`;
    throw new InputError(`${path ?? folder} ${cause}, and --esp needs it.`);
  }
}

/** Converts a Buffer to a plain Uint8Array, because a Buffer's `slice` shares memory instead of copying it. */
function plainBytes(buffer: Buffer): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length);
}

async function survey(folder: string, root: string, warn: (line: string) => void): Promise<Found[]> {
  const found: Found[] = [];
  const visit = async (parents: readonly string[], prefix: string): Promise<void> => {
    const parent = parents[parents.length - 1];
    for (const name of (await readdir(parent)).sort()) {
      const path = prefix + name;
      const source = await realpath(join(parent, name)).catch(() => undefined);
      const status = source && isInside(root, source) ? await stat(source) : undefined;
      if (!source || !status) {
        warn(`${join(folder, path)} is left out of the ESP: it is a link that leads to nothing inside the folder.`);
      } else if (status.isFile()) {
        found.push({ path, source, size: status.size });
      } else if (status.isDirectory() && !parents.includes(source)) {
        found.push({ path, source });
        await visit([...parents, source], `${path}/`);
      } else {
        const cause = status.isDirectory() ? 'a link to a folder that holds it' : 'neither a file nor a folder';
        warn(`${join(folder, path)} is left out of the ESP: it is ${cause}.`);
      }
      if (found.length > MAX_ENTRIES) {
        throw new InputError(`${folder} holds more than ${MAX_ENTRIES} files and folders, the limit for --esp.`);
      }
    }
  };
  await visit([root], '');
  return found;
}

function isInside(root: string, path: string): boolean {
  const route = relative(root, path);
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}
