/** The requests that change the folder. */
import { type Call, type Handlers, nextFid } from './call.js';
import { FileError } from './errors.js';
import type { Fid } from './fids.js';
import { isFolder } from './folder.js';
import { childOf } from './paths.js';
import { openOptions } from './reading.js';

/**
 * The mode bits that a guest may set. Set-user-ID and set-group-ID are excluded, because on the host such a file would
 * run with the rights of the user who runs the emulator.
 */
const PERMISSIONS = 0o1777;
const OPEN_EXCLUSIVE = 0o200;
const REMOVE_FOLDER = 0x200;
const SET = {
  mode: 0x1,
  size: 0x8,
  accessed: 0x10,
  modified: 0x20,
  accessedGiven: 0x80,
  modifiedGiven: 0x100,
} as const;
const FIDS_PER_STEP = 100;

/** Reads a folder's fid and a name from the request, and returns the path of that name in the folder. */
function nextChild(call: Call): string {
  return childOf(nextFid(call).path, call.request.string());
}

function pathBelowTop({ path }: Fid): string {
  if (path === '') throw new FileError('EBUSY');
  return path;
}

function create(call: Call): void {
  const { request, reply, fids } = call;
  const fid = nextFid(call);
  const path = childOf(fid.path, request.string());
  const flags = request.u32();
  const create = { mode: request.u32() & PERMISSIONS, exclusive: (flags & OPEN_EXCLUSIVE) !== 0 };
  reply.qid(fids.open(fid, path, { ...openOptions(flags), create }).stat()).u32(0);
}

function write(call: Call): void {
  const { request, reply, fids } = call;
  const file = fids.fileOf(nextFid(call));
  const offset = request.offset();
  reply.u32(file.write(offset, request.bytes(request.u32())));
}

function makeFolder(call: Call): void {
  const path = nextChild(call);
  call.folder.makeFolder(path, call.request.u32() & PERMISSIONS);
  call.reply.qid(call.folder.stat(path));
}

function makeSymlink(call: Call): void {
  const path = nextChild(call);
  const target = call.request.string();
  if (target.includes('\0')) throw new FileError('EINVAL');
  call.folder.makeSymlink(path, target);
  call.reply.qid(call.folder.stat(path));
}

function makeLink(call: Call): void {
  const parent = nextFid(call);
  const existing = nextFid(call);
  call.folder.makeLink(childOf(parent.path, call.request.string()), existing.path);
}

/** Tmknod is always refused, because it would create a real device node on the host. */
function makeNode(): void {
  throw new FileError('EPERM');
}

function move(call: Call, from: string, to: string): void {
  call.steps += Math.floor(call.fids.size / FIDS_PER_STEP);
  call.fids.rename(from, to);
}

function rename(call: Call): void {
  move(call, pathBelowTop(nextFid(call)), nextChild(call));
}

function renameAt(call: Call): void {
  move(call, nextChild(call), nextChild(call));
}

function unlinkAt(call: Call): void {
  const path = nextChild(call);
  if (call.request.u32() & REMOVE_FOLDER) call.folder.removeFolder(path);
  else call.folder.removeFile(path);
}

/** Handles Tremove. As 9P requires, the fid is released even if the file cannot be removed. */
function remove(call: Call): void {
  const { folder, fids } = call;
  const fid = nextFid(call);
  fids.remove(fid);
  if (isFolder(folder.stat(pathBelowTop(fid)))) folder.removeFolder(fid.path);
  else folder.removeFile(fid.path);
}

function truncate({ folder, fids }: Call, fid: Fid, size: number): void {
  const held = fids.openFileOf(fid, { write: true });
  const file = held ?? folder.open(fid.path, { read: false, write: true });
  try {
    file.truncate(size);
  } finally {
    if (!held) file.close();
  }
}

/** Handles Tsetattr. A change of owner is ignored but reported as successful, so that `cp -a` and `tar` work. */
function setAttributes(call: Call): void {
  const { request, folder } = call;
  const fid = nextFid(call);
  const [valid, mode, _owner, _group] = [request.u32(), request.u32(), request.u32(), request.u32()];
  const size = valid & SET.size ? request.offset() : Number(request.u64());
  const nextTime = (wanted: number, given: number): bigint | 'now' | undefined => {
    const time = request.time();
    return valid & wanted ? (valid & given ? time : 'now') : undefined;
  };
  const accessed = nextTime(SET.accessed, SET.accessedGiven);
  const modified = nextTime(SET.modified, SET.modifiedGiven);
  if (valid & SET.size) truncate(call, fid, size);
  const file = call.fids.openFileOf(fid);
  if (valid & SET.mode) {
    if (file) file.setMode(mode & PERMISSIONS);
    else folder.setMode(fid.path, mode & PERMISSIONS);
  }
  // A request may both truncate the file and set its modification time to now. The truncation has already set that
  // time, so we do not set it again, which would fail if the host's user does not own the file.
  const timeIsSet = valid & SET.size && modified === 'now' && accessed === undefined;
  if (!(valid & (SET.accessed | SET.modified)) || timeIsSet) return;
  if (file) file.setTimes({ accessed, modified });
  else folder.setTimes(fid.path, { accessed, modified });
}

export const WRITING: Handlers = {
  14: create,
  16: makeSymlink,
  18: makeNode,
  20: rename,
  26: setAttributes,
  70: makeLink,
  72: makeFolder,
  74: renameAt,
  76: unlinkAt,
  118: write,
  122: remove,
};
