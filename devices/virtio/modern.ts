/** The structures of the virtio 1.x PCI interface, each on a page of one BAR (virtio 1.1, section 4.1.4). */
import { readNumber } from '../../common/little-endian.js';
import { type AccessSize, extractBytes, type Registers } from '../bus.js';
import { COMMON_SIZE, STRUCTURE_SIZE, STRUCTURES } from './capabilities.js';
import { MAX_QUEUE_SIZE, type QueueState } from './queue.js';
import type { VirtioTransport } from './transport.js';

/** Offsets in the common configuration structure. */
const DEVICE_FEATURE_SELECT = 0x00;
const DEVICE_FEATURE = 0x04;
const DRIVER_FEATURE_SELECT = 0x08;
const DRIVER_FEATURE = 0x0c;
const CONFIG_VECTOR = 0x10;
const STATUS = 0x14;
const QUEUE_SELECT = 0x16;
const QUEUE_SIZE = 0x18;
const QUEUE_VECTOR = 0x1a;
const QUEUE_ENABLE = 0x1c;
const QUEUE_ADDRESSES = 0x20;

export class ModernInterface implements Registers {
  constructor(private readonly transport: VirtioTransport) {}

  read(offset: number, size: AccessSize): number {
    if (offset === STRUCTURES.isr) return this.transport.takeIsr();
    if (offset < COMMON_SIZE) return extractBytes(this.#readCommon(offset & ~3), offset, size);
    const start = offset - STRUCTURES.device;
    return start >= 0 && start < STRUCTURE_SIZE ? readNumber(this.transport.device.config, start, size) : 0;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const start = offset - STRUCTURES.device;
    if (offset === STRUCTURES.notify) this.transport.poll();
    else if (offset < COMMON_SIZE) this.#writeCommon(offset, value);
    else if (start >= 0 && start < STRUCTURE_SIZE) this.transport.device.writeConfig?.(start, value, size);
  }

  #readCommon(offset: number): number {
    const { transport } = this;
    const state = transport.registers;
    const queue: QueueState | undefined = state.queues[state.queueSelect];
    switch (offset) {
      case DEVICE_FEATURE_SELECT:
        return state.deviceFeatureSelect;
      case DEVICE_FEATURE:
        return transport.offeredFeatures[state.deviceFeatureSelect] ?? 0;
      case DRIVER_FEATURE_SELECT:
        return state.driverFeatureSelect;
      case DRIVER_FEATURE:
        return state.driverFeatures[state.driverFeatureSelect] ?? 0;
      case CONFIG_VECTOR:
        return (state.queues.length << 16) | transport.vectorOf();
      case STATUS:
        return (state.queueSelect << 16) | state.status;
      case QUEUE_SIZE:
        return (transport.vectorOf(state.queueSelect) << 16) | (queue?.size ?? 0);
      case QUEUE_ENABLE:
        return queue?.enabled ? 1 : 0;
      default:
        return queue?.addressWords[(offset - QUEUE_ADDRESSES) / 4] ?? 0;
    }
  }

  #writeCommon(offset: number, value: number): void {
    const { transport } = this;
    const state = transport.registers;
    const queue: QueueState | undefined = state.queues[state.queueSelect];
    if (offset === DEVICE_FEATURE_SELECT) state.deviceFeatureSelect = value;
    else if (offset === DRIVER_FEATURE_SELECT) state.driverFeatureSelect = value;
    else if (offset === DRIVER_FEATURE) {
      const isOpen = state.driverFeatureSelect < state.driverFeatures.length && !transport.areFeaturesFinal;
      if (isOpen) state.driverFeatures[state.driverFeatureSelect] = value;
    } else if (offset === STATUS) transport.writeStatus(value & 0xff);
    else if (offset === QUEUE_SELECT) state.queueSelect = value & 0xffff;
    else if (offset === CONFIG_VECTOR) transport.setVector(undefined, value & 0xffff);
    else if (offset === QUEUE_VECTOR) transport.setVector(state.queueSelect, value & 0xffff);
    else if (queue && !queue.enabled) configureQueue(queue, offset, value);
  }
}

function configureQueue(queue: QueueState, offset: number, value: number): void {
  if (offset === QUEUE_ENABLE) queue.enabled = value === 1;
  else if (offset >= QUEUE_ADDRESSES && offset % 4 === 0) queue.addressWords[(offset - QUEUE_ADDRESSES) / 4] = value;
  else if (offset === QUEUE_SIZE && value > 0 && MAX_QUEUE_SIZE % value === 0) queue.size = value;
}
