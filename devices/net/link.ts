/** The interface between a network card and the network that it is connected to. */
import { optional, type Property, text } from '../device-type.js';
import type { Device, DeviceState } from '../state.js';

/** The frame sizes here exclude the Ethernet CRC (frame check sequence), which our frames never carry. */
export const LARGEST_FRAME = 1514;
export const SMALLEST_FRAME = 60;
/** The largest frame with TCP segmentation offload, where the driver leaves it to the card to split a large segment. */
export const LARGEST_OFFLOADED_FRAME = 14 + 0xffff;
export const DEFAULT_MAC = '52:54:00:12:34:56';

const macAddress: Property<string> = (value): value is string =>
  text(value) && /^([\da-f]{2}:){5}[\da-f]{2}$/i.test(value);

/**
 * The properties that every card has. `network` is the id of the `Network` device that the card is connected to.
 * Without it, the card has no link.
 */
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
   * Set only if the frame holds one large TCP segment in place of several ordinary ones (segmentation offload). It is
   * the size of each ordinary segment. The large segment has no TCP checksum.
   */
  segmentSize?: number;
}

/** A network queues frames until the card asks for them, so no frame is lost because the card has no buffer. */
export abstract class Network implements Device {
  card: Card | undefined;

  abstract get hasFrame(): boolean;
  /**
   * Removes the next frame from the queue. With `offloads`, the card accepts large TCP segments: the frame may then
   * exceed `LARGEST_FRAME`, and its bytes are valid only until the next call.
   */
  abstract takeFrame(offloads: boolean): ReceivedFrame;
  /**
   * Takes a frame from the card. `isOffloaded` marks a frame sent with segmentation offload. Its TCP checksum was never
   * filled in, so the network must not verify it.
   */
  abstract send(frame: Uint8Array, isOffloaded: boolean): void;
  abstract reset(): void;
  abstract save(): DeviceState;
  abstract load(state: DeviceState): void;
}
