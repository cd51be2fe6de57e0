/**
 * Locks a disk image for one writer or for any number of readers. The operating system drops a lock when its process
 * ends for any reason, so a lock is never stale.
 *
 * Node has no `flock`. On macOS and the BSDs, a flag of `open` takes the lock. On Linux and Windows, each process that
 * uses an image binds a name (an abstract socket or a named pipe) that contains the file's identity, and checks for the
 * names that others have bound.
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
/**
 * The size of `sun_path`. Some versions of Node pad the name of an abstract socket to this length and some do not. We
 * pad it ourselves, so that all versions bind the same name.
 */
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
    // EAGAIN means a conflicting lock. Any other error is taken to mean that the file system has no locks.
    return (error as NodeJS.ErrnoException).code === 'EAGAIN' ? undefined : { release() {} };
  }
}

/**
 * Takes the lock by binding a name. Each process binds its own name before it looks for a conflicting name, so two
 * processes that start together cannot both get the lock.
 */
function lockByName(descriptor: number, writes: boolean): ImageLock | undefined {
  const { dev, ino } = fstatSync(descriptor, { bigint: true });
  const image = `zeropage-disk-${dev}-${ino}`;
  const [writer, reader] = [`${image}-writer`, `${image}-reader`];
  const lock = holdName(writes ? writer : `${reader}-${randomBytes(8).toString('hex')}`);
  if (!lock) {
    // The bind failed. Either another process holds the name, or a sandbox forbids binding any name. To find out which,
    // try a name that nobody else can hold. If that fails too, we are in such a sandbox, and go on without a lock.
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
  // `listen` binds the name synchronously, but emits its error only later. `server.listening` already has the result.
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
