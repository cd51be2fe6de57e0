import type { Fid, FidTable } from './fids.js';
import type { FileStatus, SharedFolder } from './folder.js';
import type { Reader, Writer } from './wire.js';

/**
 * One 9P request in progress. A handler reads fields from `request`, and then either writes the fields of `reply` or
 * throws an error.
 */
export interface Call {
  readonly request: Reader;
  readonly reply: Writer;
  readonly folder: SharedFolder;
  readonly fids: FidTable;
  /**
   * The host's work for this request so far, where one step is about one system call. A handler that does more than the
   * usual work adds to it. The total decides how far the pacer delays later requests.
   */
  steps: number;
}

/** Request handlers, by the type number of the 9P request (the T-message). */
export type Handlers = Record<number, (call: Call) => void>;

/**
 * Reads the request's next field as the number of a fid (9P's handle on a file), and returns that fid. Throws if there
 * is no such fid.
 */
export function nextFid({ request, fids }: Call): Readonly<Fid> {
  return fids.get(request.u32());
}

/**
 * Returns the status of a fid's file. If the file is open, the status comes from the open handle, because the path may
 * have been removed or may now name another file.
 */
export function statusOf({ folder, fids }: Call, fid: Fid): FileStatus {
  return fids.openFileOf(fid)?.stat() ?? folder.stat(fid.path);
}
