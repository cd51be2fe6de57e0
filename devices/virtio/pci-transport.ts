import { readNumber } from '../../common/little-endian.js';
import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Board } from '../board.js';
import { type AccessSize, extractBytes, type Registers } from '../bus.js';
import type { Clock, Timer } from '../clock.js';
import type { DmaMemory } from '../dma.js';
import { COMMAND, HEADER, STATUS as PCI_STATUS } from '../pci/config-space.js';
import type { PciFunction, PciFunctionSpec } from '../pci/function.js';
import { type PciPlace, plugPci } from '../pci/plug.js';
import { type DeviceState, PlainDevice } from '../state.js';
import { BAR_SIZE, COMMON_SIZE, STRUCTURE_SIZE, STRUCTURES, VirtioCapabilities } from './capabilities.js';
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

export interface TransportWiring {
  name: string;
  clock: Clock;
  memory: DmaMemory;
  plug(spec: PciFunctionSpec): PciFunction;
}

/** How the first release saved the configuration space. */
type ReleasedHeader = { command: number; bar: number; interruptLine: number; interrupting: boolean };

/** The virtio 1.x PCI transport, with split queues and INTx, for any kind of device. */
export class VirtioPci extends PlainDevice<TransportState> implements Registers {
  readonly #pci: PciFunction;
  readonly #capabilities = new VirtioCapabilities(this, () => this.#pci);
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
    const ids = { vendor: VENDOR, device: FIRST_MODERN_DEVICE + device.id };
    this.#pci = wiring.plug({
      ...ids,
      subsystem: ids,
      classCode: device.classCode,
      revision: 1,
      interruptPin: 1,
      bars: [{ index: 0, kind: 'memory32', size: BAR_SIZE, registers: this }],
      capabilities: this.#capabilities.list,
      // The default machine is frozen with fewer writable bits than other functions have.
      registers: [
        { offset: HEADER.command, size: 2, writable: COMMAND.memory | COMMAND.busMaster | COMMAND.interruptDisable },
        { offset: HEADER.cacheLineSize, size: 1 },
      ],
    });
    // The backlog is finite, and has to be written even if the CPU never hears of it, so it always counts as a wake-up.
    this.#backlog = wiring.clock.timer(
      wiring.name,
      () => this.#serve(),
      () => true,
    );
  }

  override reset(): void {
    super.reset();
    this.device.reset();
  }

  override save(): DeviceState {
    return { transport: super.save(), device: this.device.save() };
  }

  override load(state: DeviceState): void {
    const { transport = {}, header, window, device = {} } = state as Record<string, DeviceState>;
    super.load(transport);
    if (header) this.#loadReleasedHeader(header as ReleasedHeader);
    if (window) this.#capabilities.loadReleasedWindow(window.words as number[]);
    this.device.load(device);
  }

  #loadReleasedHeader({ command, bar, interruptLine, interrupting }: ReleasedHeader): void {
    this.#pci.loadRegister(HEADER.command, 2, command);
    this.#pci.loadRegister(HEADER.status, 2, PCI_STATUS.capabilities | (interrupting ? PCI_STATUS.interrupt : 0));
    this.#pci.loadRegister(HEADER.firstBar, 4, bar);
    this.#pci.loadRegister(HEADER.interruptLine, 1, interruptLine);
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
    this.#pci.setInterrupt(value !== 0);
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

export function plugVirtio(board: Board, place: PciPlace, device: VirtioDevice): void {
  const { clock, dma } = board;
  const plug = (spec: PciFunctionSpec): PciFunction => plugPci(board, place, spec);
  board.add(place.id, new VirtioPci(device, { name: place.id, clock, memory: dma, plug }));
}
