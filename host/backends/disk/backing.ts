/**
 * Decides which backing files an image may use. A backing file's name comes from inside the image, which may be
 * untrusted.
 */
import { closeSync, constants, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { hasMagic } from '../../../common/bytes.js';
import { InputError } from '../../../common/input-error.js';
import { SECTOR_SIZE } from '../../../devices/storage/disk.js';
import { isQcow2 } from './formats.js';

const IMAGE_EXTENSION = /\.(img|raw|iso|qcow2|disk|ext[234])$/i;
/** The offsets and signatures of a boot sector, of ext2 to ext4, and of ISO 9660. */
const SIGNATURES: [number, string][] = [
  [510, '\x55\xaa'],
  [0x438, '\x53\xef'],
  [0x8001, 'CD001'],
];

/**
 * The real path of an image's backing file. Unless the user allows the file by name, the file must be in the image's
 * folder or below, have no path component that begins with a dot, and look like a disk image. Without these rules, a
 * malicious image that was saved in a home folder could let the guest read the user's keys.
 */
export function findBackingFile(imagePath: string, name: string, allowed: readonly string[]): string {
  const folder = realpathSync(dirname(imagePath));
  const wanted = resolve(folder, name);
  const isAllowed = (path: string): boolean => allowed.some((each) => below(realPath(each), path) !== undefined);
  const isNear = (path: string): boolean => below(folder, path)?.every((part) => !part.startsWith('.')) ?? false;
  // Do not even resolve a name that points outside the folder, unless the user has allowed some backing files. On
  // Windows, merely resolving a path can contact another host.
  const mayLook = isNear(wanted) || below(resolve(dirname(imagePath)), wanted) || allowed.length > 0;
  const path = mayLook && !name.includes('\0') ? realPath(wanted) : wanted;
  const quoted = JSON.stringify(name);
  if (isAllowed(path) || isNear(path)) {
    if (name.includes('\0') || !exists(path)) {
      throw new InputError(`${imagePath} is based on the backing file ${quoted}, which does not exist.`);
    }
    if (isAllowed(path) || isDiskImage(path)) return path;
  }
  const why = isNear(path) ? 'does not look like a disk image' : 'is hidden, or lies outside its folder';
  throw new InputError(
    `${imagePath} names the backing file ${quoted}, which ${why}. If the guest may read it, add --allow-backing with its path.`,
  );
}

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return resolve(path);
  }
}

function exists(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/**
 * The components of `path` relative to `folder`: an empty list for the folder itself, or undefined for a path outside
 * it.
 */
function below(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path);
  const parts = way.split(sep).filter(Boolean);
  return isAbsolute(way) || parts[0] === '..' ? undefined : parts;
}

function isDiskImage(path: string): boolean {
  const start = new Uint8Array(0x8800);
  try {
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      readSync(descriptor, start);
    } finally {
      closeSync(descriptor);
    }
  } catch {
    return false;
  }
  if (isQcow2(start)) return true;
  const hasSignature = SIGNATURES.some(([offset, magic]) => hasMagic(start, offset, magic));
  return statSync(path).size % SECTOR_SIZE === 0 && (hasSignature || IMAGE_EXTENSION.test(path));
}
