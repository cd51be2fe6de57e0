import type { Device } from '../state.js';
import type { Request } from './queue.js';

/** What a device can ask of its transport. */
export interface VirtioLink {
  /** Bits 0 to 31 of the features that the driver has accepted. */
  readonly features: number;
  /** Whether the driver uses the legacy interface, whose structures differ for some devices. */
  readonly isLegacy: boolean;
  /** Serves the queues now. A device calls this when new data has made `wantsRequest` true for a queue. */
  poll(): void;
  /** Whether the queue has a buffer, and its completion would interrupt the CPU. */
  wakesCpu(queue: number): boolean;
  /** Tells the driver that `config` has changed. */
  configChanged(): void;
}

/** One kind of virtio device, behind the transport. `reset` is also what a driver's reset calls. */
export interface VirtioDevice extends Device {
  /** The virtio device ID, the PCI device ID of its legacy interface, and the PCI class code. */
  readonly id: number;
  readonly legacyId: number;
  readonly classCode: number;
  /** Bits 0 to 23, which each kind defines for itself. */
  readonly features: number;
  readonly queues: number;
  /** Its configuration structure. The driver's writes go to `writeConfig`, or are ignored. */
  readonly config: Uint8Array;
  writeConfig?(offset: number, value: number, size: number): void;
  /** Called once, before any other method. */
  connect?(link: VirtioLink): void;
  /** A queue for which this is false keeps its buffers, as a receive queue does until there is data. */
  wantsRequest?(queue: number): boolean;
  /**
   * Carries out a request, with the features that the driver accepted. Returns the ticks that this keeps the device
   * busy, beyond what the transport counts for the request and its bytes.
   */
  serve(request: Request, features: number, queue: number): number;
}
