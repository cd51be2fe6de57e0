/** What the modern and the legacy interface share: the status, the features, the queues and the interrupts. */
import type { Board } from '../board.js';
import type { PciFunction } from '../pci/function.js';
import { type DeviceState, PlainDevice } from '../state.js';
import { Pacer } from '../storage/pacer.js';
import type { VirtioDevice, VirtioLink } from './device.js';
import { DriverError, newQueue, type QueueState, SplitQueue } from './queue.js';

export const NO_VECTOR = 0xffff;
export const FEATURE_INDIRECT_DESCRIPTORS = 1 << 28;
/** VIRTIO_F_VERSION_1 is feature bit 32, which is bit 0 of the second word. */
export const FEATURE_VERSION_1 = 1;

const STATUS = { driverOk: 0x04, featuresOk: 0x08, needsReset: 0x40 };
const ISR = { queue: 1, config: 2 };

export type TransportState = {
  deviceFeatureSelect: number;
  driverFeatureSelect: number;
  driverFeatures: number[];
  status: number;
  queueSelect: number;
  queues: QueueState[];
  /** The MSI-X vector of each queue, followed by the vector for configuration changes. */
  vectors: number[];
  /** Whether the driver uses the legacy interface. If it does, its queues are served even before it sets DRIVER_OK. */
  isLegacy: boolean;
  isr: number;
  busyUntil: number;
};

export class VirtioTransport extends PlainDevice<TransportState> implements VirtioLink {
  readonly pci: PciFunction;
  readonly #pacer: Pacer;
  #isServing = false;

  constructor(
    private readonly board: Board,
    name: string,
    readonly device: VirtioDevice,
    plug: (transport: VirtioTransport) => PciFunction,
  ) {
    super(() => ({
      deviceFeatureSelect: 0,
      driverFeatureSelect: 0,
      driverFeatures: [0, 0],
      status: 0,
      queueSelect: 0,
      queues: Array.from({ length: device.queues }, newQueue),
      vectors: new Array(device.queues + 1).fill(NO_VECTOR),
      isLegacy: false,
      isr: 0,
      busyUntil: 0,
    }));
    this.pci = plug(this);
    this.#pacer = new Pacer(
      board.clock,
      name,
      () => this.state,
      () => this.poll(),
    );
    device.connect?.(this);
  }

  /** The state that the modern and the legacy interface both read and write. */
  get registers(): TransportState {
    return this.state;
  }

  get features(): number {
    return this.state.driverFeatures[0];
  }

  get isLegacy(): boolean {
    return this.state.isLegacy;
  }

  get offeredFeatures(): number[] {
    return [this.device.features | FEATURE_INDIRECT_DESCRIPTORS, FEATURE_VERSION_1];
  }

  get areFeaturesFinal(): boolean {
    return (this.state.status & STATUS.featuresOk) !== 0;
  }

  override reset(): void {
    super.reset();
    this.device.reset();
  }

  override save(): DeviceState {
    return { transport: super.save(), device: this.device.save() };
  }

  override load({ transport = {}, device = {} }: DeviceState): void {
    super.load(transport as DeviceState);
    this.device.load(device as DeviceState);
  }

  /** The MSI-X vector of a queue or, if `queue` is undefined, the vector for configuration changes. */
  vectorOf(queue?: number): number {
    const { queues, vectors } = this.state;
    return queue === undefined ? vectors[queues.length] : queue < queues.length ? vectors[queue] : NO_VECTOR;
  }

  /**
   * Assigns an MSI-X vector, with `queue` as in `vectorOf`. A vector beyond the table reads back as NO_VECTOR, which
   * tells the driver that it was refused.
   */
  setVector(queue: number | undefined, vector: number): void {
    const { queues, vectors } = this.state;
    if (queue !== undefined && queue >= queues.length) return;
    vectors[queue ?? queues.length] = vector < (this.pci.spec.msix?.vectors ?? 0) ? vector : NO_VECTOR;
  }

  /** Reading the ISR clears it. */
  takeIsr(): number {
    const { isr } = this.state;
    this.#setIsr(0);
    return isr;
  }

  writeStatus(value: number): void {
    const { status, driverFeatures, busyUntil } = this.state;
    if (value === 0) {
      this.reset();
      this.state.busyUntil = busyUntil;
      this.#pacer.cancel();
      this.#setIsr(0);
      return;
    }
    const offered = this.offeredFeatures;
    const isSubset = driverFeatures.every((word, index) => !(word & ~offered[index]));
    const isAgreed = isSubset && (driverFeatures[1] !== 0 || this.state.isLegacy);
    this.state.status = (isAgreed ? value : value & ~STATUS.featuresOk) | (status & STATUS.needsReset);
    // Serve the queues when DRIVER_OK is set, because the driver may have notified a queue before that.
    if (value & ~status & STATUS.driverOk) this.poll();
  }

  poll(): void {
    if (this.#isServing || !this.#isRunning) return;
    this.#isServing = true;
    try {
      // Serving one queue can create work for another, as when a sent packet gets a reply, so repeat until all queues
      // are idle.
      for (let hasServed = true; hasServed; hasServed &&= this.device.wantsRequest !== undefined) {
        hasServed = false;
        for (const index of this.state.queues.keys()) hasServed = this.#serveQueue(index) || hasServed;
      }
    } catch (error) {
      if (!(error instanceof DriverError)) throw error;
      this.state.status |= STATUS.needsReset;
      this.configChanged();
    } finally {
      this.#isServing = false;
    }
  }

  wakesCpu(queue: number): boolean {
    const state = this.state.queues[queue];
    if (!this.#isRunning || !state.enabled || !this.pci.reachesCpu(this.vectorOf(queue))) return false;
    try {
      return new SplitQueue(this.board.dma, state).hasRequest;
    } catch (error) {
      if (error instanceof DriverError) return false;
      throw error;
    }
  }

  configChanged(): void {
    this.#interrupt(ISR.config, this.vectorOf());
  }

  get #isRunning(): boolean {
    const { status, isLegacy } = this.state;
    return !(status & STATUS.needsReset) && (isLegacy || (status & STATUS.driverOk) !== 0);
  }

  #setIsr(value: number): void {
    this.state.isr = value;
    this.pci.setInterrupt(value !== 0);
  }

  #interrupt(cause: number, vector: number): void {
    this.#setIsr(this.state.isr | cause);
    if (vector !== NO_VECTOR) this.pci.signal(vector);
  }

  /** Serves the waiting requests of one queue, and returns whether it served any. */
  #serveQueue(index: number): boolean {
    const { device } = this;
    if (!this.state.queues[index].enabled) return false;
    const queue = new SplitQueue(this.board.dma, this.state.queues[index]);
    let hasServed = false;
    while ((device.wantsRequest?.(index) ?? true) && queue.hasRequest && this.#pacer.admit()) {
      const request = queue.peek();
      this.#pacer.charge(request.inputLength + device.serve(request, this.features, index) + request.written);
      queue.complete(request);
      if (queue.wantsInterrupt) this.#interrupt(ISR.queue, this.vectorOf(index));
      hasServed = true;
    }
    return hasServed;
  }
}
