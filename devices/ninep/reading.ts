/** The requests that every share serves, including a read-only one. */
import { type Call, type Handlers, nextFid, statusOf } from './call.js';
import { FileError } from './errors.js';
import { type FileStatus, isFolder, type OpenOptions } from './folder.js';
import { MAX_NAME, step } from './paths.js';
import { QID_SIZE } from './wire.js';

const MAX_WALK = 16;
const OPEN_ACCESS = 0o3;
const OPEN_WRITE_ONLY = 0o1;
const OPEN_TRUNCATE = 0o1000;
/**
 * The mask of the attributes that Rgetattr returns (P9_GETATTR_BASIC): mode, links, owner, group, device, the three
 * times, inode number, size and blocks.
 */
const ATTRIBUTES_BASIC = 0x7ffn;
/** The block size that `stat` reports. Programs use it as the size of their reads and writes. */
const PREFERRED_IO_SIZE = 0x20000n;
const BLOCK_SIZE = 4096n;
const V9FS_MAGIC = 0x0102_1997;
/** The size of a directory entry without its name: a qid, the next entry's offset, a type and the name's length. */
const ENTRY_SIZE = QID_SIZE + 8 + 1 + 2;
const LOCK_GRANTED = 0;
const LOCK_NONE = 2;
const STEPS_PER_SYNC = 200;

/** Converts Linux's open flags. O_APPEND can be ignored, as the guest sends each write's offset. */
export function openOptions(flags: number): OpenOptions {
  const access = flags & OPEN_ACCESS;
  return { read: access !== OPEN_WRITE_ONLY, write: access !== 0, truncate: (flags & OPEN_TRUNCATE) !== 0 };
}

function attach({ request, reply, folder, fids }: Call): void {
  const number = request.u32();
  const status = folder.stat('');
  reply.qid(status);
  fids.add(number, '', String(status.id));
}

/** Handles Twalk. If a name after the first fails, the reply has the qids of the earlier names, and no fid is made. */
function walk(call: Call): void {
  const { request, reply, folder, fids } = call;
  const fid = nextFid(call);
  const target = request.u32();
  const count = request.u16();
  if (count > MAX_WALK || (target === fid.number && fid.access)) throw new FileError('EINVAL');
  const names = Array.from({ length: count }, () => request.string());
  const passed: FileStatus[] = [];
  let { path } = fid;
  call.steps += 4 * count;
  try {
    for (const name of names) {
      if (passed.length > 0 && !isFolder(passed[passed.length - 1])) break;
      path = step(path, name);
      passed.push(folder.stat(path));
    }
  } catch (error) {
    if (passed.length === 0) throw error;
  }
  reply.u16(passed.length);
  for (const status of passed) reply.qid(status);
  if (passed.length < count) return;
  const id = count > 0 ? String(passed[count - 1].id) : fid.id;
  if (target === fid.number) fids.update(fid, { path, id, listing: null });
  else fids.add(target, path, id);
}

function open(call: Call): void {
  const { request, reply, folder, fids } = call;
  const fid = nextFid(call);
  const options = openOptions(request.u32());
  const changes = options.write || options.truncate;
  if (changes && !folder.writable) throw new FileError('EROFS');
  const status = statusOf(call, fid);
  if (isFolder(status) && changes) throw new FileError('EISDIR');
  reply.qid(status).u32(0);
  if (!isFolder(status)) fids.open(fid, fid.path, options);
}

function read(call: Call): void {
  const file = call.fids.fileOf(nextFid(call));
  const offset = call.request.offset();
  call.reply.counted(call.request.u32(), (space) => file.read(offset, space));
}

/** Handles Treaddir. Names are sorted, so that their order does not depend on the host's file system. */
function readFolder(call: Call): void {
  const { request, reply, folder, fids } = call;
  const fid = nextFid(call);
  const first = request.offset();
  let room = Math.min(request.u32(), reply.room - 4);
  const names = (first > 0 && fid.listing) || ['.', '..', ...folder.list(fid.path).sort()];
  if (names !== fid.listing) {
    call.steps += names.length;
    fids.update(fid, { listing: names });
  }
  reply.countedFields(() => {
    for (let index = first; index < names.length && room >= ENTRY_SIZE + names[index].length; index++) {
      call.steps += 4;
      const status = statusOfEntry(call, fid.path, names[index]);
      if (!status) continue;
      room -= ENTRY_SIZE + names[index].length;
      reply.qid(status).u64(BigInt(index + 1));
      reply.u8(status.mode >> 12).string(names[index]);
    }
  });
}

/** Returns undefined for a file that has been removed since the folder was listed. */
function statusOfEntry({ folder }: Call, path: string, name: string): FileStatus | undefined {
  try {
    return folder.stat(step(path, name));
  } catch (error) {
    if ((error as FileError).code === 'ENOENT') return undefined;
    throw error;
  }
}

/** Handles Tgetattr. Every file is reported as owned by root, and its block count is computed from its size. */
function getAttributes(call: Call): void {
  const { reply } = call;
  const status = statusOf(call, nextFid(call));
  reply
    .u64(ATTRIBUTES_BASIC)
    .qid(status)
    .u32(status.mode)
    .u32(0)
    .u32(0)
    .u64(status.links)
    .u64(status.device ?? 0n);
  reply.u64(status.size).u64(PREFERRED_IO_SIZE);
  reply.u64((status.size + 511n) / 512n);
  reply.time(status.accessed).time(status.modified).time(status.changed);
  // The creation time, the generation and the data version are sent as zero. `ATTRIBUTES_BASIC` marks them as absent.
  reply.time(0n).u64(0n).u64(0n);
}

function describeFileSystem(call: Call): void {
  nextFid(call);
  const { total, free } = call.folder.space();
  call.reply.u32(V9FS_MAGIC).u32(Number(BLOCK_SIZE));
  for (const bytes of [total, free, free]) call.reply.u64(bytes / BLOCK_SIZE);
  // The counts of total and free files, and the file system's ID, are all zero.
  call.reply.u64(0n).u64(0n).u64(0n).u32(MAX_NAME);
}

function sync(call: Call): void {
  const fid = nextFid(call);
  if (!fid.access || !call.folder.writable) return;
  call.steps += STEPS_PER_SYNC;
  call.fids.fileOf(fid).sync();
}

/**
 * A lock is always granted. The guest's kernel enforces locks among its own processes, and no lock is taken on the
 * host.
 */
function lock(call: Call): void {
  nextFid(call);
  call.reply.u8(LOCK_GRANTED);
}

function testLock(call: Call): void {
  const { request, reply } = call;
  nextFid(call);
  request.u8();
  reply.u8(LOCK_NONE).u64(request.u64()).u64(request.u64()).u32(request.u32()).string(request.string());
}

function readLink(call: Call): void {
  call.reply.string(call.folder.readLink(nextFid(call).path));
}

function clunk(call: Call): void {
  call.fids.remove(nextFid(call));
}

/** Each request completes before the next is read, so Tflush never has anything to cancel. */
function flush({ request }: Call): void {
  request.u16();
}

export const READING: Handlers = {
  8: describeFileSystem,
  12: open,
  22: readLink,
  24: getAttributes,
  40: readFolder,
  50: sync,
  52: lock,
  54: testLock,
  104: attach,
  108: flush,
  110: walk,
  116: read,
  120: clunk,
};
