import type { Device } from '../state.js';
import type { Request } from './queue.js';

/** What a device can ask of its transport. */
export interface VirtioLink {
  /** Bits 0 to 31 of the features that the driver has accepted. */
  readonly features: number;
  /** Whether the driver uses the legacy interface, whose structures differ for some devices. */
  readonly isLegacy: boolean;
  /** Serves the queues now. A device calls this when new data has made its `wantsRequest` true. */
  poll(): void;
  /** Whether the queue has a buffer, and its completion would interrupt the CPU. */
  wakesCpu(queue: number): boolean;
  /** Tells the driver that `config` has changed. */
  configChanged(): void;
}

/**
 * One kind of virtio device, independent of the transport. Its `reset` is called on a reset of the board, and also when
 * the driver resets the device.
 */
export interface VirtioDevice extends Device {
  /** The virtio device ID, the PCI device ID of its legacy interface, and the PCI class code. */
  readonly id: number;
  readonly legacyId: number;
  readonly classCode: number;
  /** Feature bits 0 to 23, whose meaning depends on the kind of device. */
  readonly features: number;
  readonly queues: number;
  /**
   * The device's configuration structure. The driver's writes go to `writeConfig`, and are ignored if that is absent.
   */
  readonly config: Uint8Array;
  writeConfig?(offset: number, value: number, size: number): void;
  /** Called once, before any other method. */
  connect?(link: VirtioLink): void;
  /**
   * Whether the device wants to take a request from this queue now. If not, the driver's buffers stay in the queue. For
   * a receive queue, the answer is false until there is data to deliver.
   */
  wantsRequest?(queue: number): boolean;
  /**
   * Carries out a request. `features` are those that the driver accepted. Returns the extra ticks for which the request
   * keeps the device busy, beyond what the transport charges for the request and its bytes.
   */
  serve(request: Request, features: number, queue: number): number;
}
