import type { DeviceState } from '../state.js';
import type { Call } from './call.js';
import { errnoOf, FileError } from './errors.js';
import { type Fid, FidTable } from './fids.js';
import type { SharedFolder } from './folder.js';
import { READING } from './reading.js';
import { HEADER_SIZE, Reader, Writer } from './wire.js';
import { WRITING } from './writing.js';

export const MAX_MESSAGE_SIZE = 2 ** 20;

const VERSION = '9P2000.L';
const T_VERSION = 100;
const T_CLUNK = 120;
const T_REMOVE = 122;
const R_ERROR = 7;
const NO_TAG = 0xffff;
const STEPS_PER_CALL = 2;

/** A 9P2000.L server for one folder. It replies to every message, however malformed, and never throws. */
export class NinePServer {
  readonly #fids: FidTable;

  constructor(private readonly folder: SharedFolder) {
    this.#fids = new FidTable(folder);
  }

  /**
   * Handles one request. The reply is built at the start of `buffer`, which must hold `MAX_MESSAGE_SIZE` bytes. `room`
   * is the size of the guest's reply buffer. `steps` measures the host's work: see `Call.steps` in call.ts.
   */
  answer(message: Uint8Array, room: number, buffer: Uint8Array): { reply: Uint8Array; steps: number } {
    const request = new Reader(message);
    const reply = new Writer(buffer.subarray(0, Math.max(room, HEADER_SIZE)));
    const call: Call = { request, reply, folder: this.folder, fids: this.#fids, steps: STEPS_PER_CALL };
    let tag = NO_TAG;
    try {
      const size = request.u32();
      const type = request.u8();
      tag = request.u16();
      if (size > message.length) throw new FileError('EPROTO');
      this.#dispatch(type, call);
      return { reply: reply.finish(type + 1, tag), steps: call.steps };
    } catch (error) {
      return { reply: new Writer(buffer).u32(errnoOf(error)).finish(R_ERROR, tag), steps: call.steps };
    }
  }

  save(): DeviceState {
    return { fids: this.#fids.save() };
  }

  load({ fids = [] }: DeviceState): void {
    this.#fids.load(fids as Fid[]);
  }

  #dispatch(type: number, call: Call): void {
    if (type === T_VERSION) this.#startSession(call);
    else if (type in READING) READING[type](call);
    else if (!(type in WRITING)) throw new FileError('ENOTSUP');
    else if (this.folder.writable) WRITING[type](call);
    else {
      // Tremove releases its fid even when it fails.
      if (type === T_REMOVE) READING[T_CLUNK](call);
      throw new FileError('EROFS');
    }
  }

  #startSession({ request, reply }: Call): void {
    const size = Math.min(request.u32(), MAX_MESSAGE_SIZE);
    reply.u32(size).string(request.string() === VERSION ? VERSION : 'unknown');
    this.#fids.load([]);
  }
}
