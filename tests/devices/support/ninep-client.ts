import type { SharedFolder } from '../../../devices/ninep/folder.js';
import { MAX_MESSAGE_SIZE, NinePServer } from '../../../devices/ninep/server.js';

/**
 * Each T-message's type number and fields. The letters b, w, d and q stand for integers of 1, 2, 4 and 8 bytes, s for a
 * string, and x for data preceded by its length.
 */
export const MESSAGES = {
  statfs: [8, 'd'],
  lopen: [12, 'dd'],
  lcreate: [14, 'dsddd'],
  symlink: [16, 'dssd'],
  mknod: [18, 'dsdddd'],
  rename: [20, 'dds'],
  readlink: [22, 'd'],
  getattr: [24, 'dq'],
  setattr: [26, 'dddddqqqqq'],
  xattrwalk: [30, 'dds'],
  readdir: [40, 'dqd'],
  fsync: [50, 'dd'],
  lock: [52, 'dbdqqds'],
  getlock: [54, 'dbqqds'],
  link: [70, 'dds'],
  mkdir: [72, 'dsdd'],
  renameat: [74, 'dsds'],
  unlinkat: [76, 'dsd'],
  version: [100, 'ds'],
  attach: [104, 'ddssd'],
  walk: [110, 'ddwssssssssssssssssss'],
  read: [116, 'dqd'],
  write: [118, 'dqx'],
  clunk: [120, 'd'],
  remove: [122, 'd'],
} as const;

export type MessageName = keyof typeof MESSAGES;
type Field = number | bigint | string;

function integer(value: Field, size: number) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)));
  return bytes.subarray(0, size);
}

/** Encodes a request. Trailing numbers that the caller leaves out are sent as 0. */
export function encode(name: MessageName, ...values: Field[]) {
  const [type, kinds] = MESSAGES[name];
  const fields = [...kinds].flatMap((kind, index) => {
    if (kind !== 's' && kind !== 'x') return [integer(values[index] ?? 0, 1 << 'bwdq'.indexOf(kind))];
    if (values[index] === undefined) return [];
    const text = Buffer.from(values[index] as string, 'latin1');
    return [integer(text.length, kind === 's' ? 2 : 4), text];
  });
  const body = Buffer.concat(fields);
  return Buffer.concat([integer(7 + body.length, 4), integer(type, 1), integer(1, 2), body]);
}

export const ROOT = 0;

export class NinePClient {
  readonly server: NinePServer;
  readonly buffer = new Uint8Array(MAX_MESSAGE_SIZE);
  #nextFid = 1;

  constructor(folder: SharedFolder) {
    this.server = new NinePServer(folder);
    this.send('version', 8192, '9P2000.L');
    this.send('attach', ROOT, -1, 'root', '');
  }

  /** Returns the reply's fields, or throws "errno N". */
  send(name: MessageName, ...values: Field[]) {
    const reply = Buffer.from(this.server.answer(encode(name, ...values), 8192, this.buffer).reply);
    if (reply[4] === 7) throw new Error(`errno ${reply.readUInt32LE(7)}.`);
    return reply.subarray(7);
  }

  /** Returns a new fid. The server does not create that fid if the walk stopped early. */
  walk(names: string[], from = ROOT) {
    this.send('walk', from, this.#nextFid, names.length, ...names);
    return this.#nextFid++;
  }

  open(names: string[], flags = 0) {
    const fid = this.walk(names);
    this.send('lopen', fid, flags);
    return fid;
  }

  read(fid: number) {
    return this.send('read', fid, 0, 4096).subarray(4).toString();
  }

  /** Sends one Treaddir, and returns the entries in its reply. */
  readdir(fid: number, offset = 0, count = 4096) {
    const data = this.send('readdir', fid, offset, count).subarray(4);
    const entries = [];
    for (let at = 0; at < data.length; at += 24 + data.readUInt16LE(at + 22)) {
      const name = data.toString('latin1', at + 24, at + 24 + data.readUInt16LE(at + 22));
      entries.push({ name, id: data.readBigUInt64LE(at + 5), next: data.readUInt32LE(at + 13), type: data[at + 21] });
    }
    return entries;
  }
}
