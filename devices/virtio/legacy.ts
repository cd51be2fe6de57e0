/** The legacy PCI interface, in an I/O BAR (virtio 1.1, section 4.1.4.8). Small kernels use it because it is simple. */
import { readNumber } from '../../common/little-endian.js';
import { alignUp, PAGE } from '../../common/numbers.js';
import { type AccessSize, extractBytes, type Registers } from '../bus.js';
import { newQueue } from './queue.js';
import type { VirtioTransport } from './transport.js';

const DEVICE_FEATURES = 0x00;
const DRIVER_FEATURES = 0x04;
const QUEUE_PAGE = 0x08;
const QUEUE_SIZE = 0x0c;
const QUEUE_SELECT = 0x0e;
const QUEUE_NOTIFY = 0x10;
const STATUS = 0x12;
const ISR = 0x13;
/** These two registers exist only while MSI-X is enabled. The device's configuration then starts four bytes later. */
const CONFIG_VECTOR = 0x14;
const QUEUE_VECTOR = 0x16;
export const LONGEST_LEGACY_HEADER = 0x18;

/** A request's header may share a descriptor with its data. */
const FEATURE_ANY_LAYOUT = 1 << 27;

export class LegacyInterface implements Registers {
  constructor(private readonly transport: VirtioTransport) {}

  get #headerSize(): number {
    return this.transport.pci.isMsixEnabled ? LONGEST_LEGACY_HEADER : CONFIG_VECTOR;
  }

  read(offset: number, size: AccessSize): number {
    const { transport } = this;
    if (offset >= this.#headerSize) return readNumber(transport.device.config, offset - this.#headerSize, size);
    return offset === ISR ? transport.takeIsr() : extractBytes(this.#readWord(offset & ~3), offset, size);
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { transport } = this;
    const state = transport.registers;
    if (offset >= this.#headerSize) transport.device.writeConfig?.(offset - this.#headerSize, value, size);
    else if (offset === DRIVER_FEATURES) {
      Object.assign(state, { isLegacy: true, driverFeatures: [value & transport.offeredFeatures[0], 0] });
    } else if (offset === QUEUE_PAGE) this.#placeQueue(value);
    else if (offset === QUEUE_SELECT) state.queueSelect = value & 0xffff;
    else if (offset === QUEUE_NOTIFY) transport.poll();
    else if (offset === STATUS) transport.writeStatus(value & 0xff);
    else if (offset === CONFIG_VECTOR) transport.setVector(undefined, value & 0xffff);
    else if (offset === QUEUE_VECTOR) transport.setVector(state.queueSelect, value & 0xffff);
  }

  #readWord(offset: number): number {
    const { transport } = this;
    const { queues, queueSelect, status } = transport.registers;
    const queue = queues.at(queueSelect);
    const [low = 0, high = 0] = queue?.addressWords ?? [];
    switch (offset) {
      case DEVICE_FEATURES:
        return transport.offeredFeatures[0] | FEATURE_ANY_LAYOUT;
      case DRIVER_FEATURES:
        return transport.features;
      case QUEUE_PAGE:
        return (high * 2 ** 32 + low) / PAGE;
      case QUEUE_SIZE:
        return (queueSelect << 16) | (queue?.size ?? 0);
      case QUEUE_NOTIFY:
        return status << 16;
      default:
        return (transport.vectorOf(queueSelect) << 16) | transport.vectorOf();
    }
  }

  /**
   * Sets up the selected queue in the legacy layout. The descriptors start at the page number `page`, the available
   * ring follows them, and the used ring starts at the next page boundary. Page 0 disables the queue.
   */
  #placeQueue(page: number): void {
    const state = this.transport.registers;
    if (state.queueSelect >= state.queues.length) return;
    const queue = newQueue();
    state.queues[state.queueSelect] = queue;
    if (page === 0) return;
    const descriptors = page * PAGE;
    const available = descriptors + 16 * queue.size;
    const used = alignUp(available + 2 * (3 + queue.size), PAGE);
    queue.addressWords = [descriptors, available, used].flatMap((at) => [at % 2 ** 32, Math.floor(at / 2 ** 32)]);
    queue.enabled = true;
    state.isLegacy = true;
  }
}
