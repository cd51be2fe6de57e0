import { deviceType } from '../device-type.js';
import type { DeviceState } from '../state.js';
import type { VirtioDevice } from './device.js';
import { plugVirtio, virtioProperties } from './pci.js';
import type { Request } from './queue.js';

/** The most bytes that one request gets. The specification lets the device fill only part of a buffer. */
const LARGEST_ANSWER = 4096;
const TICKS_PER_BYTE = 100;

/** virtio-rng. Its bytes are derived from the run's seed, so they must not be used for secrets. */
class VirtioRng implements VirtioDevice {
  readonly id = 4;
  readonly legacyId = 0x1005;
  readonly classCode = 0x00ff00;
  readonly features = 0;
  readonly queues = 1;
  readonly config = new Uint8Array(0);

  constructor(private readonly randomBytes: (count: number) => Uint8Array) {}

  serve(request: Request): number {
    request.write(0, this.randomBytes(Math.min(request.outputLength, LARGEST_ANSWER)));
    return request.written * TICKS_PER_BYTE;
  }

  reset(): void {}

  save(): DeviceState {
    return {};
  }

  load(): void {}
}

export const virtioRng = deviceType({
  properties: virtioProperties,
  build(board, place) {
    plugVirtio(board, place, new VirtioRng((count) => board.wiring.randomBytes(count)));
  },
});
