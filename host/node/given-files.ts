/** Keeps an output file from destroying one of the files that the same command reads. */
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { bytesOf } from '../../bios/content.js';
import { hasMagic } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { isStreamName, peekFile } from './files.js';

/** The start of a qcow2 header, from QEMU's docs/interop/qcow2.txt. Its numbers are big-endian. */
const QCOW2 = { magic: 'QFI\xfb', backingOffset: 8, backingSize: 16, length: 20, longestName: 1023 };
/**
 * The most backing files that we follow, in case a chain of them forms a loop. An image with a chain this long could
 * not be opened as a disk anyway.
 */
const LONGEST_CHAIN = 32;

/** A path, and the name of the option or argument that gave it. */
export interface GivenFile {
  label: string;
  path: string;
}

/**
 * A key that is equal for all paths to one existing regular file. For a missing file it is the absolute path. Anything
 * else, such as a stream or a device, gets no key, because several options may safely name it.
 */
export function identity(path: string): string | undefined {
  if (!existsSync(path)) return resolve(path);
  const status = statSync(path, { bigint: true });
  return status.isFile() && !isStreamName(path) ? `${status.dev}:${status.ino}` : undefined;
}

/** Returns a function that throws if the given output is one of these files. */
export function protect(files: GivenFile[]): (output: GivenFile) => void {
  const labels = new Map(files.toReversed().map(({ label, path }) => [identity(path), label]));
  return ({ label, path }) => {
    const own = identity(path);
    const other = own && labels.get(own);
    if (other) throw new InputError(`${path} is given for both ${other} and ${label}, which would overwrite it.`);
  };
}

/**
 * Lists the backing files of a qcow2 image, so that they can be protected although no option names them. It reads the
 * headers itself, because opening the image as a disk would fail if the image is locked or damaged. The backing files
 * need protection even then, because some output files are written even after a failed run.
 */
export function backingFilesOf(image: string): GivenFile[] {
  const files: GivenFile[] = [];
  for (let path = backingFileOf(image); path && files.length < LONGEST_CHAIN; path = backingFileOf(path)) {
    files.push({ label: `a backing file of ${image}`, path });
  }
  return files;
}

function backingFileOf(image: string): string | undefined {
  const name = peekFile(image, (content) => {
    const header = bytesOf(content, 0, QCOW2.length);
    if (header.length < QCOW2.length || !hasMagic(header, 0, QCOW2.magic)) return undefined;
    const view = new DataView(header.buffer, header.byteOffset);
    const start = Number(view.getBigUint64(QCOW2.backingOffset));
    const size = Math.min(view.getUint32(QCOW2.backingSize), QCOW2.longestName);
    return start > 0 ? new TextDecoder().decode(bytesOf(content, start, size)) : undefined;
  });
  // On Windows, looking up a name that begins with two slashes contacts another host.
  if (!name || name.includes('\0') || (process.platform === 'win32' && /^[\\/]{2}/.test(name))) return undefined;
  const path = resolve(realpathSync(dirname(image)), name);
  return existsSync(path) ? realpathSync(path) : undefined;
}
