/** Reading and writing the files that a user names, with errors that say what is wrong. */
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { bytesOf, type Content } from '../../bios/content.js';
import { MAX_FILE_SIZE, type NamedBytes } from '../../bios/firmware.js';
import { InputError } from '../../common/input-error.js';
import { formatSize, MIB } from '../../common/numbers.js';
import { openForWriting, readPipe, writeAll } from './pipes.js';

const CAUSES: Record<string, string> = {
  EACCES: 'permission is denied',
  EDQUOT: 'the disk quota is used up',
  EISDIR: 'it is a folder',
  ELOOP: 'its symbolic links form a loop',
  ENAMETOOLONG: 'its name is too long',
  ENOENT: 'its folder does not exist',
  ENOSPC: 'the disk is full',
  ENOTDIR: 'a part of its path is not a folder',
  EPERM: 'permission is denied',
  EROFS: 'the file system is read-only',
};

/** Runs `work`. If a system call in it fails, throws an `InputError` about `path`. Any other error passes unchanged. */
export function onFile<T>(path: string, verb: 'read' | 'written', work: () => T): T {
  try {
    return work();
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === undefined || syscall === undefined) throw error;
    if (code === 'ENOENT' && verb === 'read') throw new InputError(`${path} does not exist.`);
    throw new InputError(`${path} cannot be ${verb}: ${CAUSES[code] ?? code}.`);
  }
}

/** Reads a whole file, or a pipe such as the shell's `<(...)`. */
export function readInput(path: string, limit: number = MAX_FILE_SIZE): NamedBytes {
  return onFile(path, 'read', () => {
    const status = fs.statSync(path);
    if (status.isDirectory()) throw new InputError(`${path} is a folder, and a file is needed.`);
    if (status.size > limit) {
      throw new InputError(`${path} is ${formatSize(status.size)}, and the limit is ${formatSize(limit)}.`);
    }
    if (!status.isFile() && !status.isFIFO() && !status.isSocket()) {
      throw new InputError(`${path} is a device, and a file is needed.`);
    }
    const buffer = status.isFile() ? fs.readFileSync(path) : readWholePipe(path, limit);
    return { name: path, bytes: new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length) };
  });
}

export interface OpenInput extends NamedBytes {
  close(): void;
}

/** Like `readInput`, but a large regular file is read on demand, and stays open until `close`. */
export function openInput(path: string, limit: number): OpenInput {
  const status = onFile(path, 'read', () => fs.statSync(path));
  if (!status.isFile() || status.size < MIB || status.size > limit) return { ...readInput(path, limit), close() {} };
  const descriptor = onFile(path, 'read', () => fs.openSync(path, 'r'));
  const read = (start: number, into: Uint8Array): void => {
    for (let done = 0; done < into.length; ) {
      const count = onFile(path, 'read', () => fs.readSync(descriptor, into, done, into.length - done, start + done));
      if (count === 0) throw new InputError(`${path} became shorter while it was being read.`);
      done += count;
    }
  };
  const unread = { length: status.size, read };
  let whole: Uint8Array | undefined;
  return {
    name: path,
    unread,
    get bytes() {
      whole ??= bytesOf(unread);
      return whole;
    },
    close: () => fs.closeSync(descriptor),
  };
}

function readWholePipe(path: string, limit: number): Buffer {
  const chunks: Buffer[] = [];
  let total = 0;
  for (const piece of readPipe(path, !isStreamName(path))) {
    total += piece.length;
    if (total > limit) throw new InputError(`${path} gives more than the limit of ${formatSize(limit)}.`);
    chunks.push(Buffer.from(piece));
  }
  return Buffer.concat(chunks);
}

/** Checks that a file can be written, without touching it, so that a long run does not fail at its very end. */
export function checkWritable(path: string): void {
  onFile(path, 'written', () => {
    const status = fs.statSync(path, { throwIfNoEntry: false });
    if (status?.isDirectory() || /[/\\]$/.test(path))
      throw new InputError(`${path} cannot be written: it is a folder.`);
    fs.accessSync(status ? path : dirname(path), fs.constants.W_OK);
  });
}

/**
 * Replaces a file so that, even after a crash, it has either its old content or all of the new content. A FIFO, a
 * device or a name such as /dev/stdout cannot be replaced, so it is appended to.
 */
export function writeAtomically(path: string, content: Uint8Array | string | Uint8Array[]): void {
  const pieces = Array.isArray(content) ? content : [content];
  onFile(path, 'written', () => {
    const old = fs.statSync(path, { throwIfNoEntry: false });
    if (old && (!old.isFile() || isStreamName(path))) return appendTo(path, pieces);
    const target = old ? fs.realpathSync(path) : path;
    const temporary = join(
      dirname(target),
      `.${basename(target).slice(0, 50)}.${Math.random().toString(36).slice(2)}.tmp`,
    );
    try {
      createDurably(temporary, pieces, old?.mode);
      fs.renameSync(temporary, target);
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  });
}

function appendTo(path: string, pieces: (Uint8Array | string)[]): void {
  const descriptor = openForWriting(path, 'append');
  try {
    for (const piece of pieces) writeAll(path, descriptor, piece);
  } finally {
    fs.closeSync(descriptor);
  }
}

/**
 * Whether the path is a name such as /dev/stdout. Such a name may lead to a regular file that the shell has opened, and
 * we must not replace that file.
 */
export function isStreamName(path: string): boolean {
  return /^\/(dev\/(std|fd\/)|proc\/)/.test(resolve(path));
}

function createDurably(path: string, pieces: (Uint8Array | string)[], mode: number | undefined): void {
  const descriptor = fs.openSync(path, 'wx', mode);
  try {
    for (const piece of pieces) fs.writeFileSync(descriptor, piece);
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/**
 * Calls `look`, which may read parts of the file. If the path is not a readable regular file, returns undefined without
 * an error, as the code that opens the path later will report the problem.
 */
export function peekFile<T>(path: string, look: (content: Content) => T): T | undefined {
  let descriptor: number | undefined;
  try {
    const status = fs.statSync(path);
    if (!status.isFile()) return undefined;
    const opened = fs.openSync(path, 'r');
    descriptor = opened;
    return look({ length: status.size, read: (start, into) => void fs.readSync(opened, into, 0, into.length, start) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === undefined) throw error;
    return undefined;
  } finally {
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
