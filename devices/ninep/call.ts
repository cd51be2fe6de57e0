import type { Fid, FidTable } from './fids.js';
import type { FileStatus, SharedFolder } from './folder.js';
import type { Reader, Writer } from './wire.js';

/** One request being answered. A handler reads its fields from `request`, writes those of the `reply`, or throws. */
export interface Call {
  readonly request: Reader;
  readonly reply: Writer;
  readonly folder: SharedFolder;
  readonly fids: FidTable;
  /** A measure of the host's work, in units of about one system call. A handler that does a lot adds to it. */
  steps: number;
}

/** Handlers by the number of their T-message. */
export type Handlers = Record<number, (call: Call) => void>;

/** Reads the next field as a fid that must exist. */
export function nextFid({ request, fids }: Call): Readonly<Fid> {
  return fids.get(request.u32());
}

/** An open file is asked directly, as its name may be gone or may belong to another file. */
export function statusOf({ folder, fids }: Call, fid: Fid): FileStatus {
  return fids.openFileOf(fid)?.stat() ?? folder.stat(fid.path);
}
