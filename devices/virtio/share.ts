import { concat, littleEndian, utf8 } from '../../common/bytes.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import { deviceType, optional, type Property, text } from '../device-type.js';
import type { SharedFolder } from '../ninep/folder.js';
import { MAX_MESSAGE_SIZE, NinePServer } from '../ninep/server.js';
import type { DeviceState } from '../state.js';
import type { VirtioDevice } from './device.js';
import { plugReleasedVirtio, virtioProperties } from './pci.js';
import { DriverError, type Request } from './queue.js';

const DEFAULT_TAG = 'share';
const LONGEST_TAG = 31;
const FEATURE_MOUNT_TAG = 1;
const TICKS_PER_STEP = 5e-6 * TICKS_PER_SECOND;

/** virtio-9p: carries 9P messages between the guest and the server. */
export class VirtioShare implements VirtioDevice {
  readonly id = 9;
  readonly legacyId = 0x1009;
  readonly classCode = 0x000200;
  readonly features = FEATURE_MOUNT_TAG;
  readonly queues = 1;
  readonly config: Uint8Array;
  readonly #server: NinePServer;

  constructor(folder: SharedFolder, tag = DEFAULT_TAG) {
    this.config = concat([littleEndian(utf8(tag).length, 2), utf8(tag)]);
    this.#server = new NinePServer(folder);
  }

  serve(request: Request): number {
    if (request.inputLength > MAX_MESSAGE_SIZE) throw new DriverError('a 9P message is too large');
    const { reply, steps } = this.#server.answer(request.read(), request.outputLength, request.bounceBuffer);
    request.scatter(0, 0, reply.length);
    return steps * TICKS_PER_STEP;
  }

  reset(): void {
    this.#server.load({});
  }

  save(): DeviceState {
    return this.#server.save();
  }

  load(state: DeviceState): void {
    this.#server.load(state);
  }
}

const mountTag: Property<string> = (value): value is string => text(value) && utf8(value).length <= LONGEST_TAG;

export const virtio9p = deviceType({
  properties: { ...virtioProperties, tag: optional<string>(mountTag) },
  build: (board, device) =>
    plugReleasedVirtio(board, device, new VirtioShare(board.backend<SharedFolder>(device.id), device.tag)),
});
