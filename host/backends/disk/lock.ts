/**
 * Keeps a disk image to one writer, or to any number of readers. The system drops each lock when its process ends,
 * however it ends, so there is never a stale one.
 *
 * Node has no `flock`. On macOS and the BSDs, `open` takes the lock by a flag. On Linux and Windows, a user of an image
 * holds a name that contains the file's identity (an abstract socket, a named pipe), and looks for the names of others.
 */
import { randomBytes } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { InputError } from '../../../common/input-error.js';

export interface ImageLock {
  release(): void;
}

const O_SHLOCK = 0x10;
const O_EXLOCK = 0x20;
const PIPES = '\\\\.\\pipe\\';
/** Some versions of Node pad an abstract name to this length and some do not, so it is given in full. */
const ABSTRACT_NAME_SIZE = 108;

/** Locks the image that is open as `descriptor`. Throws an `InputError` if it is in use in a way that conflicts. */
export function lockImage(path: string, descriptor: number, writes: boolean): ImageLock {
  const byName = process.platform === 'linux' || process.platform === 'win32';
  const lock = byName ? lockByName(descriptor, writes) : lockByFlag(path, writes);
  if (lock) return lock;
  throw new InputError(
    writes
      ? `${path} is in use as a disk, and --disk-rw needs it alone. Wait for that run to end, or use a copy.`
      : `${path} is being written through --disk-rw, and would change under the guest. Wait for that run to end.`,
  );
}

function lockByFlag(path: string, writes: boolean): ImageLock | undefined {
  try {
    const held = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | (writes ? O_EXLOCK : O_SHLOCK));
    return { release: () => closeSync(held) };
  } catch (error) {
    // Any other error means a file system without locks.
    return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? undefined : { release() {} };
  }
}

/** Each side takes its name before it looks for the other's, so two that start together cannot both go on. */
function lockByName(descriptor: number, writes: boolean): ImageLock | undefined {
  const { dev, ino } = fstatSync(descriptor, { bigint: true });
  const image = `zeropage-disk-${dev}-${ino}`;
  const [writer, reader] = [`${image}-writer`, `${image}-reader`];
  const lock = holdName(writes ? writer : `${reader}-${randomBytes(8).toString('hex')}`);
  if (!lock) {
    // A sandbox may allow no name at all, which is no sign of another run.
    const spare = holdName(`${image}-${randomBytes(8).toString('hex')}`);
    spare?.release();
    return spare ? undefined : { release() {} };
  }
  if (!heldNames().includes(writes ? reader : writer)) return lock;
  lock.release();
  return undefined;
}

function holdName(name: string): ImageLock | undefined {
  const path = process.platform === 'win32' ? PIPES + name : `\0${name}`.padEnd(ABSTRACT_NAME_SIZE, '-');
  const server = createServer((socket) => socket.destroy()).on('error', () => {});
  // The name is bound within the call, though a failure is reported only later.
  server.listen({ path, exclusive: true }).unref();
  return server.listening ? { release: () => void server.close() } : undefined;
}

function heldNames(): string {
  try {
    return process.platform === 'win32' ? readdirSync(PIPES).join('\n') : readFileSync('/proc/net/unix', 'latin1');
  } catch {
    return '';
  }
}
