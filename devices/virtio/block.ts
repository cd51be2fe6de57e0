import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { deviceType } from '../device-type.js';
import type { DeviceState } from '../state.js';
import { SECTOR_SIZE } from '../storage/disk.js';
import type { Drive } from '../storage/drive.js';
import { FLUSH_TICKS } from '../storage/pacer.js';
import { driveProperties } from '../storage/unit.js';
import type { VirtioDevice } from './device.js';
import { plugReleasedVirtio, virtioProperties } from './pci.js';
import { DriverError, MAX_QUEUE_SIZE, MAX_REQUEST_BYTES, type Request } from './queue.js';

const FEATURE_SIZE_MAX = 1 << 1;
const FEATURE_SEG_MAX = 1 << 2;
const FEATURE_READ_ONLY = 1 << 5;
const FEATURE_FLUSH = 1 << 9;

const HEADER_SIZE = 16;
const TYPE = { read: 0, write: 1, flush: 4, getId: 8 } as const;
const STATUS = { ok: 0, ioError: 1, unsupported: 2 } as const;
/** The configuration structure's size. It includes the fields of features that we do not offer, which stay zero. */
const CONFIG_SIZE = 60;
const ID_SIZE = 20;

/** virtio-blk over a drive. */
export class VirtioBlock implements VirtioDevice {
  readonly id = 2;
  readonly legacyId = 0x1001;
  readonly classCode = 0x010000;
  readonly features: number;
  readonly queues = 1;
  readonly config = new Uint8Array(CONFIG_SIZE);

  constructor(
    private readonly serial: string,
    private readonly drive: Drive,
  ) {
    this.features = FEATURE_SIZE_MAX | FEATURE_SEG_MAX | FEATURE_FLUSH | (drive.readOnly ? FEATURE_READ_ONLY : 0);
    this.config.set(bytesOfNumber(drive.size / SECTOR_SIZE, 8), 0);
    // size_max and seg_max. seg_max is two less than the queue size, as a request's header and status need descriptors.
    this.config.set(bytesOfNumber(MAX_REQUEST_BYTES / MAX_QUEUE_SIZE, 4), 8);
    this.config.set(bytesOfNumber(MAX_QUEUE_SIZE - 2, 4), 12);
  }

  serve(request: Request, features: number): number {
    if (request.inputLength < HEADER_SIZE || request.outputLength < 1) {
      throw new DriverError('a block request lacks its header or its status');
    }
    const header = request.read(HEADER_SIZE);
    const type = readNumber(header, 0, 4);
    const offset = readNumber(header, 8, 8) * SECTOR_SIZE;
    // If the driver has not accepted the flush feature, the specification requires each write to be flushed.
    const flushes = type === TYPE.flush || (type === TYPE.write && !(features & FEATURE_FLUSH));
    let status: number = STATUS.ioError;
    this.drive.attempt(() => {
      const outcome = this.#perform(type, offset, request);
      if (flushes) this.drive.flush();
      status = outcome;
    });
    request.write(request.outputLength - 1, Uint8Array.of(status));
    return flushes ? FLUSH_TICKS : 0;
  }

  reset(): void {}

  save(): DeviceState {
    return {};
  }

  load(): void {}

  #perform(type: number, offset: number, request: Request): number {
    const room = request.outputLength - 1;
    const fits = (length: number): boolean => length % SECTOR_SIZE === 0 && offset + length <= this.drive.size;
    if (type === TYPE.read) {
      if (!fits(room)) return STATUS.ioError;
      this.#read(request, offset, room);
    } else if (type === TYPE.write) {
      const length = request.inputLength - HEADER_SIZE;
      if (!fits(length) || this.drive.readOnly) return STATUS.ioError;
      this.#write(request, offset, length);
    } else if (type === TYPE.getId) {
      request.write(
        0,
        new TextEncoder().encode(this.serial.padEnd(ID_SIZE, '\0')).subarray(0, Math.min(room, ID_SIZE)),
      );
    } else if (type !== TYPE.flush) return STATUS.unsupported;
    return STATUS.ok;
  }

  #read(request: Request, offset: number, length: number): void {
    const { bounceBuffer } = request;
    for (let done = 0; done < length; done += bounceBuffer.length) {
      const size = Math.min(length - done, bounceBuffer.length);
      this.drive.read(offset + done, bounceBuffer.subarray(0, size));
      request.scatter(done, 0, size);
    }
  }

  #write(request: Request, offset: number, length: number): void {
    const most = request.bounceBuffer.length;
    for (let done = 0; done < length; done += most) {
      this.drive.write(offset + done, request.gather(HEADER_SIZE + done, Math.min(length - done, most)));
    }
  }
}

export const virtioBlk = deviceType({
  properties: { ...virtioProperties, ...driveProperties },
  build(board, device) {
    const { id, slot, serial = id, readOnly } = device;
    const place = { bus: 'virtio', slot, function: device.function ?? 0, unit: 0 } as const;
    plugReleasedVirtio(board, device, new VirtioBlock(serial, board.addDrive(id, 'disk', { place, readOnly })));
  },
});
