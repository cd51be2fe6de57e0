import { readNumber } from '../../common/little-endian.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Board } from '../board.js';
import { type AccessSize, extractBytes, type MmioDevice } from '../bus.js';
import type { Clock, Timer } from '../clock.js';
import type { DmaMemory } from '../dma.js';
import { BAR_SIZE, CAPABILITIES, type PciFunction, PciHeader, type PciResources } from '../pci/header.js';
import { PciHostBridge } from '../pci/host-bridge.js';
import { type DeviceState, PlainDevice } from '../state.js';
import { COMMON_SIZE, STRUCTURE_SIZE, STRUCTURES, VirtioCapabilities } from './capabilities.js';
import type { VirtioDevice } from './device.js';
import { DriverError, MAX_QUEUE_SIZE, newQueue, type QueueState, SplitQueue } from './queue.js';

const VENDOR = 0x1af4;
const FIRST_MODERN_DEVICE = 0x1040;

/** The common configuration structure. */
const DEVICE_FEATURE_SELECT = 0x00;
const DEVICE_FEATURE = 0x04;
const DRIVER_FEATURE_SELECT = 0x08;
const DRIVER_FEATURE = 0x0c;
const MSIX_VECTOR_AND_QUEUES = 0x10;
const STATUS = 0x14;
const QUEUE_SELECT = 0x16;
const QUEUE_SIZE = 0x18;
const QUEUE_ENABLE = 0x1c;
const QUEUE_ADDRESSES = 0x20;
const NO_VECTOR = 0xffff;

const STATUS_DRIVER_OK = 0x04;
const STATUS_FEATURES_OK = 0x08;
const STATUS_NEEDS_RESET = 0x40;
const ISR_QUEUE = 1;
const ISR_CONFIG = 2;
const FEATURE_INDIRECT_DESCRIPTORS = 1 << 28;
/** Bit 32, so in the second word. */
const FEATURE_VERSION_1 = 1;

/**
 * A request completes at the notification, unless the device is more than `BURST_TICKS` behind. Each keeps it busy for
 * a fixed time and a tick a byte. That bounds the host's work in a span of guest time, so a run can still time out.
 */
const TICKS_PER_REQUEST = 10e-6 * TICKS_PER_SECOND;
const BURST_TICKS = 1e-3 * TICKS_PER_SECOND;

type TransportState = {
  deviceFeatureSelect: number;
  driverFeatureSelect: number;
  driverFeatures: number[];
  status: number;
  queueSelect: number;
  queues: QueueState[];
  isr: number;
  busyUntil: number;
};

export interface TransportWiring extends PciResources {
  name: string;
  clock: Clock;
  memory: DmaMemory;
}

/** The virtio 1.x PCI transport, with split queues and INTx, for any kind of device. */
export class VirtioPci extends PlainDevice<TransportState> implements PciFunction, MmioDevice {
  readonly #header: PciHeader;
  readonly #capabilities = new VirtioCapabilities(this);
  readonly #backlog: Timer;

  constructor(
    private readonly device: VirtioDevice,
    private readonly wiring: TransportWiring,
  ) {
    super(() => ({
      deviceFeatureSelect: 0,
      driverFeatureSelect: 0,
      driverFeatures: [0, 0],
      status: 0,
      queueSelect: 0,
      queues: Array.from({ length: device.queues }, newQueue),
      isr: 0,
      busyUntil: 0,
    }));
    const identity = {
      vendor: VENDOR,
      device: FIRST_MODERN_DEVICE + device.id,
      classCode: device.classCode,
      revision: 1,
    };
    this.#header = new PciHeader(identity, wiring);
    // The backlog is finite, and has to be written even if the CPU never hears of it, so it always counts as a wake-up.
    this.#backlog = wiring.clock.timer(
      wiring.name,
      () => this.#serve(),
      () => true,
    );
  }

  override reset(): void {
    super.reset();
    this.#header.reset();
    this.#capabilities.reset();
    this.device.reset();
  }

  override save(): DeviceState {
    return {
      transport: super.save(),
      header: this.#header.save(),
      window: this.#capabilities.save(),
      device: this.device.save(),
    };
  }

  override load(state: DeviceState): void {
    const { transport = {}, header = {}, window = {}, device = {} } = state as Record<string, DeviceState>;
    super.load(transport);
    this.#header.load(header);
    this.#capabilities.load(window);
    this.device.load(device);
  }

  readConfig(offset: number): number {
    return (offset < CAPABILITIES ? this.#header : this.#capabilities).readConfig(offset);
  }

  writeConfig(offset: number, value: number, size: AccessSize): void {
    (offset < CAPABILITIES ? this.#header : this.#capabilities).writeConfig(offset, value, size);
  }

  decode(address: number): number {
    return this.#header.decode(address);
  }

  read(offset: number, size: AccessSize): number {
    if (offset === STRUCTURES.isr) {
      const { isr } = this.state;
      this.#setIsr(0);
      return isr;
    }
    if (offset < COMMON_SIZE) return extractBytes(this.#readCommon(offset & ~3), offset, size);
    const start = offset - STRUCTURES.device;
    if (start < 0 || start >= STRUCTURE_SIZE) return 0;
    return readNumber(this.device.config, start, size);
  }

  write(offset: number, value: number): void {
    if (offset === STRUCTURES.notify) this.#serve();
    else if (offset < COMMON_SIZE) this.#writeCommon(offset, value);
  }

  get #offeredFeatures(): number[] {
    return [this.device.features | FEATURE_INDIRECT_DESCRIPTORS, FEATURE_VERSION_1];
  }

  #readCommon(offset: number): number {
    const { state } = this;
    const queue: QueueState | undefined = state.queues[state.queueSelect];
    switch (offset) {
      case DEVICE_FEATURE_SELECT:
        return state.deviceFeatureSelect;
      case DEVICE_FEATURE:
        return this.#offeredFeatures[state.deviceFeatureSelect] ?? 0;
      case DRIVER_FEATURE_SELECT:
        return state.driverFeatureSelect;
      case DRIVER_FEATURE:
        return state.driverFeatures[state.driverFeatureSelect] ?? 0;
      case MSIX_VECTOR_AND_QUEUES:
        return (state.queues.length << 16) | NO_VECTOR;
      case STATUS:
        return (state.queueSelect << 16) | state.status;
      case QUEUE_SIZE:
        return (NO_VECTOR << 16) | (queue?.size ?? 0);
      case QUEUE_ENABLE:
        return queue?.enabled ? 1 : 0;
      default:
        return queue?.addressWords[(offset - QUEUE_ADDRESSES) / 4] ?? 0;
    }
  }

  #writeCommon(offset: number, value: number): void {
    const { state } = this;
    const queue: QueueState | undefined = state.queues[state.queueSelect];
    if (offset === DEVICE_FEATURE_SELECT) state.deviceFeatureSelect = value;
    else if (offset === DRIVER_FEATURE_SELECT) state.driverFeatureSelect = value;
    else if (offset === DRIVER_FEATURE) {
      const open = state.driverFeatureSelect < state.driverFeatures.length && !(state.status & STATUS_FEATURES_OK);
      if (open) state.driverFeatures[state.driverFeatureSelect] = value;
    } else if (offset === STATUS) this.#writeStatus(value & 0xff);
    else if (offset === QUEUE_SELECT) state.queueSelect = value & 0xffff;
    else if (queue && !queue.enabled) this.#configureQueue(queue, offset, value);
  }

  #configureQueue(queue: QueueState, offset: number, value: number): void {
    if (offset === QUEUE_ENABLE) queue.enabled = value === 1;
    else if (offset >= QUEUE_ADDRESSES && offset % 4 === 0) queue.addressWords[(offset - QUEUE_ADDRESSES) / 4] = value;
    else if (offset === QUEUE_SIZE && value > 0 && MAX_QUEUE_SIZE % value === 0) queue.size = value;
  }

  #writeStatus(value: number): void {
    const { status, driverFeatures, busyUntil } = this.state;
    if (value === 0) {
      super.reset();
      this.state.busyUntil = busyUntil;
      this.#backlog.cancel();
      this.#setIsr(0);
      this.device.reset();
      return;
    }
    const offered = this.#offeredFeatures;
    const agreed = driverFeatures.every((word, index) => !(word & ~offered[index])) && driverFeatures[1] !== 0;
    this.state.status = (agreed ? value : value & ~STATUS_FEATURES_OK) | (status & STATUS_NEEDS_RESET);
    // A driver may notify before it says that it is ready.
    if (value & ~status & STATUS_DRIVER_OK) this.#serve();
  }

  #setIsr(value: number): void {
    this.state.isr = value;
    this.#header.setInterrupt(value !== 0);
  }

  #serve(): void {
    const { state } = this;
    if ((state.status & (STATUS_DRIVER_OK | STATUS_NEEDS_RESET)) !== STATUS_DRIVER_OK) return;
    try {
      for (const queue of state.queues) if (queue.enabled) this.#serveQueue(new SplitQueue(this.wiring.memory, queue));
    } catch (error) {
      if (!(error instanceof DriverError)) throw error;
      state.status |= STATUS_NEEDS_RESET;
      this.#setIsr(state.isr | ISR_CONFIG);
    }
  }

  #serveQueue(queue: SplitQueue): void {
    const { state } = this;
    const now = this.wiring.clock.now;
    while (queue.hasRequest) {
      if (state.busyUntil > now + BURST_TICKS) {
        this.#backlog.set(state.busyUntil);
        return;
      }
      const request = queue.peek();
      state.busyUntil = Math.max(state.busyUntil, now) + TICKS_PER_REQUEST + request.inputLength;
      state.busyUntil += this.device.serve(request, state.driverFeatures[0]) + request.written;
      queue.complete(request);
      if (queue.wantsInterrupt) this.#setIsr(state.isr | ISR_QUEUE);
    }
  }
}

/** Puts a device in a slot, with the BAR and the interrupt line that the board gives that slot. */
export function plugVirtio(board: Board, { id, slot }: { id: string; slot: number }, device: VirtioDevice): void {
  const { irqs, memoryWindow } = board.layout.pci;
  const irqNumber = irqs[slot % irqs.length];
  const transport = new VirtioPci(device, {
    name: id,
    clock: board.clock,
    memory: board.dma,
    barAddress: memoryWindow.address + slot * BAR_SIZE,
    irqNumber,
    irq: board.sharedIrq(irqNumber),
  });
  board.need(PciHostBridge, id).plug(slot, transport);
  board.mmio.attach(board.add(id, transport));
}
