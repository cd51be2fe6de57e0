import type { Device } from '../state.js';
import type { Request } from './queue.js';

/** One kind of virtio device, behind the transport. `reset` is also what a driver's reset calls. */
export interface VirtioDevice extends Device {
  /** The virtio device ID, and the PCI class code. */
  readonly id: number;
  readonly classCode: number;
  /** Bits 0 to 23, which each kind defines for itself. */
  readonly features: number;
  readonly queues: number;
  /** Its configuration structure, which never changes. */
  readonly config: Uint8Array;
  /**
   * Carries out a request, with the features that the driver accepted. Returns the ticks that this keeps the device
   * busy, beyond what the transport counts for the request and its bytes.
   */
  serve(request: Request, features: number): number;
}
