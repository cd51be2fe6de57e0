import { TICKS_PER_SECOND } from '../../common/time.js';
import { deviceType } from '../device-type.js';
import type { SharedFolder } from '../ninep/folder.js';
import { MAX_MESSAGE_SIZE, NinePServer } from '../ninep/server.js';
import type { DeviceState } from '../state.js';
import type { VirtioDevice } from './device.js';
import { plugReleasedVirtio, virtioProperties } from './pci.js';
import { DriverError, type Request } from './queue.js';

const TAG = 'share';
const FEATURE_MOUNT_TAG = 1;
const TICKS_PER_STEP = 5e-6 * TICKS_PER_SECOND;

/** virtio-9p: carries 9P messages between the guest and the server. */
export class VirtioShare implements VirtioDevice {
  readonly id = 9;
  readonly legacyId = 0x1009;
  readonly classCode = 0x000200;
  readonly features = FEATURE_MOUNT_TAG;
  readonly queues = 1;
  readonly config = Uint8Array.of(TAG.length, 0, ...new TextEncoder().encode(TAG));
  readonly #server: NinePServer;

  constructor(folder: SharedFolder) {
    this.#server = new NinePServer(folder);
  }

  serve(request: Request): number {
    if (request.inputLength > MAX_MESSAGE_SIZE) throw new DriverError('a 9P message is too large');
    const { reply, steps } = this.#server.answer(request.read(), request.outputLength);
    request.write(0, reply);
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

export const virtio9p = deviceType({
  properties: virtioProperties,
  build: (board, device) => plugReleasedVirtio(board, device, new VirtioShare(board.backend<SharedFolder>(device.id))),
});
