/** virtio-net, with checksum and TCP segmentation offload in both directions (virtio 1.1, section 5.1). */
import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { deviceType } from '../device-type.js';
import type { DeviceState } from '../state.js';
import type { VirtioDevice, VirtioLink } from '../virtio/device.js';
import { plugVirtio, virtioProperties } from '../virtio/pci.js';
import type { Request } from '../virtio/queue.js';
import { insertChecksum } from './checksum.js';
import { type Card, cardProperties, DEFAULT_MAC, LARGEST_OFFLOADED_FRAME, Network, parseMac } from './link.js';

const FEATURE = {
  checksum: 1 << 0,
  guestChecksum: 1 << 1,
  mac: 1 << 5,
  guestTso4: 1 << 7,
  hostTso4: 1 << 11,
  status: 1 << 16,
};
const QUEUE = { receive: 0, transmit: 1 };
const LINK_UP = 1;

/** Offsets in the header that precedes each frame. The legacy interface's header lacks the last field, `buffers`. */
const HEADER = { flags: 0, gsoType: 1, headerLength: 2, gsoSize: 4, checksumStart: 6, checksumOffset: 8, buffers: 10 };
const FLAG = { needsChecksum: 1, dataValid: 2 };
const GSO_TCP_V4 = 1;
/** The total size of the Ethernet, IP and TCP headers, with no options. */
const TCP_HEADERS = 54;

class VirtioNet implements VirtioDevice, Card {
  readonly id = 1;
  readonly legacyId = 0x1000;
  readonly classCode = 0x020000;
  readonly features = Object.values(FEATURE).reduce((all, bit) => all | bit);
  readonly queues = 2;
  readonly config: Uint8Array;
  #link!: VirtioLink;

  constructor(
    readonly mac: Uint8Array,
    private readonly network: Network | undefined,
  ) {
    this.config = Uint8Array.of(...mac, network ? LINK_UP : 0, 0);
  }

  connect(link: VirtioLink): void {
    this.#link = link;
  }

  get wakesCpu(): boolean {
    return this.#link.wakesCpu(QUEUE.receive);
  }

  receive(): void {
    this.#link.poll();
  }

  wantsRequest(queue: number): boolean {
    return queue === QUEUE.transmit || (this.network?.hasFrame ?? false);
  }

  serve(request: Request, features: number, queue: number): number {
    const headerSize = this.#link.isLegacy ? HEADER.buffers : HEADER.buffers + 2;
    if (queue === QUEUE.transmit) this.#transmit(request, headerSize);
    else if (this.network) fill(request, this.network, headerSize, features);
    return 0;
  }

  reset(): void {}

  save(): DeviceState {
    return {};
  }

  load(): void {}

  #transmit(request: Request, headerSize: number): void {
    if (request.inputLength < headerSize || request.inputLength > headerSize + LARGEST_OFFLOADED_FRAME) return;
    const input = request.read();
    const frame = input.subarray(headerSize);
    const isSegmented = input[HEADER.gsoType] !== 0;
    if (!isSegmented && input[HEADER.flags] & FLAG.needsChecksum) {
      const start = readNumber(input, HEADER.checksumStart, 2);
      insertChecksum(frame, start, start + readNumber(input, HEADER.checksumOffset, 2));
    }
    this.network?.send(frame, isSegmented);
  }
}

function fill(request: Request, network: Network, headerSize: number, features: number): void {
  const wanted = FEATURE.guestChecksum | FEATURE.guestTso4;
  const offloads = (features & wanted) === wanted && request.outputLength >= headerSize + LARGEST_OFFLOADED_FRAME;
  const { bytes, segmentSize } = network.takeFrame(offloads);
  const header = new Uint8Array(HEADER.buffers + 2);
  header[HEADER.buffers] = 1;
  if (features & FEATURE.guestChecksum) header[HEADER.flags] = FLAG.dataValid;
  if (segmentSize) header.set([GSO_TCP_V4, TCP_HEADERS, 0, ...bytesOfNumber(segmentSize, 2)], HEADER.gsoType);
  request.write(0, header.subarray(0, headerSize));
  request.write(headerSize, bytes);
}

export const virtioNet = deviceType({
  properties: { ...virtioProperties, ...cardProperties },
  build(board, device) {
    const network = device.network === undefined ? undefined : board.need(Network, device.id, device.network);
    const card = new VirtioNet(parseMac(device.mac ?? DEFAULT_MAC), network);
    plugVirtio(board, device, card);
    if (network) network.card = card;
  },
});
