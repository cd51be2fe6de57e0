import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import type { DeviceState } from '../state.js';
import { type DiskImage, SECTOR_SIZE } from '../storage/disk.js';
import { Overlay } from '../storage/overlay.js';
import type { VirtioDevice } from './device.js';
import { DriverError, MAX_QUEUE_SIZE, MAX_REQUEST_BYTES, type Request } from './queue.js';

const FEATURE_SIZE_MAX = 1 << 1;
const FEATURE_SEG_MAX = 1 << 2;
const FEATURE_FLUSH = 1 << 9;

const HEADER_SIZE = 16;
const TYPE = { read: 0, write: 1, flush: 4, getId: 8 } as const;
const STATUS = { ok: 0, ioError: 1, unsupported: 2 } as const;
const ID_SIZE = 20;
const FLUSH_TICKS = 1e-3 * TICKS_PER_SECOND;

/** virtio-blk over a raw image. */
export class VirtioBlock implements VirtioDevice {
  readonly id = 2;
  readonly classCode = 0x018000;
  readonly features = FEATURE_SIZE_MAX | FEATURE_SEG_MAX | FEATURE_FLUSH;
  readonly queues = 1;
  readonly config = new Uint8Array(16);
  readonly #overlay: Overlay | undefined;
  readonly #store: Pick<DiskImage, 'read' | 'write' | 'flush'>;
  #readBuffer = new Uint8Array(0);
  #warned = false;

  /** `name` is its serial number. `warn` hears of the first failure on the host's side. */
  constructor(
    private readonly name: string,
    private readonly image: DiskImage,
    private readonly warn: (line: string) => void,
  ) {
    this.#overlay = image.writeThrough ? undefined : new Overlay(image);
    this.#store = this.#overlay ?? image;
    this.config.set(bytesOfNumber(image.size / SECTOR_SIZE, 8), 0);
    // The largest segment, and how many fit beside the header and the status.
    this.config.set(bytesOfNumber(MAX_REQUEST_BYTES / MAX_QUEUE_SIZE, 4), 8);
    this.config.set(bytesOfNumber(MAX_QUEUE_SIZE - 2, 4), 12);
  }

  serve(request: Request, features: number): number {
    if (request.inputLength < HEADER_SIZE || request.outputLength < 1) {
      throw new DriverError('a block request lacks its header or its status');
    }
    const input = request.read();
    const type = readNumber(input, 0, 4);
    const offset = readNumber(input, 8, 8) * SECTOR_SIZE;
    // A driver that cannot ask for a flush is promised that each write is stable.
    const flushes = type === TYPE.flush || (type === TYPE.write && !(features & FEATURE_FLUSH));
    let status: number = STATUS.ioError;
    try {
      const outcome = this.#perform(type, offset, input, request);
      if (flushes) this.#store.flush();
      status = outcome;
    } catch (error) {
      if (!this.#warned) this.warn(`${this.image.name} gave the guest an I/O error: ${(error as Error).message}`);
      this.#warned = true;
    }
    request.write(request.outputLength - 1, Uint8Array.of(status));
    return flushes ? FLUSH_TICKS : 0;
  }

  reset(): void {}

  save(): DeviceState {
    return this.#overlay?.save() ?? {};
  }

  load(state: DeviceState): void {
    this.#overlay?.load(state);
  }

  #perform(type: number, offset: number, input: Uint8Array, request: Request): number {
    const room = request.outputLength - 1;
    const fits = (length: number): boolean => length % SECTOR_SIZE === 0 && offset + length <= this.image.size;
    if (type === TYPE.read) {
      if (!fits(room)) return STATUS.ioError;
      if (this.#readBuffer.length < room) this.#readBuffer = new Uint8Array(room);
      const bytes = this.#readBuffer.subarray(0, room);
      this.#store.read(offset, bytes);
      request.write(0, bytes);
    } else if (type === TYPE.write) {
      const data = input.subarray(HEADER_SIZE);
      if (!fits(data.length)) return STATUS.ioError;
      this.#store.write(offset, data);
    } else if (type === TYPE.getId) {
      request.write(0, new TextEncoder().encode(this.name.padEnd(ID_SIZE, '\0')).subarray(0, room));
    } else if (type !== TYPE.flush) return STATUS.unsupported;
    return STATUS.ok;
  }
}
