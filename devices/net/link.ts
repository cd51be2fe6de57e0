/** The interface between a network card and the network that it is connected to. */
import { optional, type Property, text } from '../device-type.js';
import type { Device, DeviceState } from '../state.js';

/** Sizes exclude the frame check sequence, which frames here never have. */
export const LARGEST_FRAME = 1514;
export const SMALLEST_FRAME = 60;
/** The largest frame with TCP segmentation offload, where the driver leaves it to the card to split a large segment. */
export const LARGEST_OFFLOADED_FRAME = 14 + 0xffff;
export const DEFAULT_MAC = '52:54:00:12:34:56';

const macAddress: Property<string> = (value): value is string =>
  text(value) && /^([\da-f]{2}:){5}[\da-f]{2}$/i.test(value);

/** `network` is the id of the network's device. Without it, the card has no cable plugged in. */
export const cardProperties = { network: optional(text), mac: optional(macAddress) };

export function parseMac(mac: string): Uint8Array {
  return Uint8Array.from(mac.split(':'), (pair) => Number.parseInt(pair, 16));
}

export interface Card {
  readonly mac: Uint8Array;
  /**
   * Called when the network has frames. The card takes as many as it has buffers for, and takes the rest when it gets
   * more buffers.
   */
  receive(): void;
  /** Whether a received frame would interrupt the CPU now. */
  readonly wakesCpu: boolean;
}

export interface ReceivedFrame {
  bytes: Uint8Array;
  /**
   * Set for a large, offloaded TCP segment: the size of each ordinary segment that it stands for. An offloaded segment
   * has no TCP checksum.
   */
  segmentSize?: number;
}

/** A network queues frames until the card asks for them, so no frame is lost because the card has no buffer. */
export abstract class Network implements Device {
  card: Card | undefined;

  abstract get hasFrame(): boolean;
  /** With `offloads`, the frame may be larger than `LARGEST_FRAME`, and is valid only until the next call. */
  abstract takeFrame(offloads: boolean): ReceivedFrame;
  /**
   * `isOffloaded` means that the driver left the checksums to the card, so the network does not verify the TCP
   * checksum.
   */
  abstract send(frame: Uint8Array, isOffloaded: boolean): void;
  abstract reset(): void;
  abstract save(): DeviceState;
  abstract load(state: DeviceState): void;
}
