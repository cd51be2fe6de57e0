/**
 * The queue of frames for the guest. TCP data is not queued here: each frame of TCP data is built only when the card
 * asks for it.
 */
import { PlainDevice } from '../../state.js';
import { LARGEST_FRAME, LARGEST_OFFLOADED_FRAME, SMALLEST_FRAME } from '../link.js';
import * as packets from './packets.js';

const { ETHERNET_HEADER, IP_HEADER, PROTOCOL, be16, be32 } = packets;

export const ETHER_TYPE = { ip: 0x0800, arp: 0x0806 };
const MOST_FRAMES = 512;
const LARGEST_FRAGMENT = LARGEST_FRAME - ETHERNET_HEADER - IP_HEADER;

/** The MAC address that goes with one of our IP addresses. As in QEMU, it is 52:55 followed by the IP address. */
export function macFor(address: number): number[] {
  return [0x52, 0x55, ...be32(address)];
}

type OutboxState = { frames: Uint8Array[]; guestMac: Uint8Array | null; identification: number };

export class Outbox extends PlainDevice<OutboxState> {
  /**
   * One buffer that is reused for every large (offloaded) TCP segment. Allocating and clearing 64 KiB each time would
   * cost more than copying the data.
   */
  #segmentBuffer: Uint8Array | undefined;

  constructor(
    private readonly gateway: number,
    private readonly cardMac: () => Uint8Array | undefined,
  ) {
    super(() => ({ frames: [], guestMac: null, identification: 0 }));
  }

  get hasFrame(): boolean {
    return this.state.frames.length > 0;
  }

  take(): Uint8Array | undefined {
    return this.state.frames.shift();
  }

  /**
   * Records the source MAC address of a frame from the guest. Replies go to that address, because the guest may have
   * changed the card's original one.
   */
  learnMac(mac: Uint8Array): void {
    if (!this.state.guestMac?.every((byte, index) => byte === mac[index])) this.state.guestMac = mac.slice();
  }

  /** If the queue is full, the frame is dropped, as it would be in a switch. */
  add(frame: Uint8Array): void {
    if (this.state.frames.length < MOST_FRAMES) this.state.frames.push(frame);
  }

  /** Allocates a frame with its Ethernet header filled in, and room for `length` more bytes. */
  newFrame(type: number, length: number, { isBroadcast = false, from = this.gateway } = {}): Uint8Array {
    const frame = new Uint8Array(Math.max(ETHERNET_HEADER + length, SMALLEST_FRAME));
    return this.#withHeader(frame, type, isBroadcast, from);
  }

  #segmentFrame(length: number): Uint8Array {
    this.#segmentBuffer ??= new Uint8Array(LARGEST_OFFLOADED_FRAME);
    const frame = this.#segmentBuffer.subarray(0, ETHERNET_HEADER + length);
    return this.#withHeader(frame, ETHER_TYPE.ip, false, this.gateway);
  }

  #withHeader(frame: Uint8Array, type: number, isBroadcast: boolean, from: number): Uint8Array {
    const to = isBroadcast ? undefined : (this.state.guestMac ?? this.cardMac());
    frame.set([...(to ?? new Array(6).fill(0xff)), ...macFor(from), ...be16(type)]);
    return frame;
  }

  /** Queues an IP packet, in fragments if it does not fit one frame. */
  addPacket(route: packets.Route, protocol: number, payload: Uint8Array): void {
    this.state.identification = (this.state.identification + 1) & 0xffff;
    const isBroadcast = route.destination === packets.BROADCAST;
    for (let start = 0; start < payload.length; start += LARGEST_FRAGMENT) {
      const part = payload.subarray(start, start + LARGEST_FRAGMENT);
      const frame = this.newFrame(ETHER_TYPE.ip, IP_HEADER + part.length, { isBroadcast });
      const packet = frame.subarray(ETHERNET_HEADER, ETHERNET_HEADER + IP_HEADER + part.length);
      const fragment = start / 8 + (start + part.length < payload.length ? packets.MORE_FRAGMENTS : 0);
      packet.set(part, IP_HEADER);
      packets.putIpHeader(packet, route, protocol, this.state.identification, fragment);
      this.add(frame);
    }
  }

  addDatagram(ends: packets.Endpoints, data: ArrayLike<number>): void {
    this.addPacket(ends, PROTOCOL.udp, packets.buildUdp(ends, data));
  }

  /**
   * Builds the frame for a TCP segment. `isSegmented` marks a large segment for a card with segmentation offload. Such
   * a segment gets no TCP checksum, because the card tells the driver not to check it. Its frame is in a shared buffer,
   * and is valid only until the next call.
   */
  tcpFrame(
    ends: packets.Endpoints,
    header: packets.TcpHeader,
    data: readonly Uint8Array[],
    isSegmented = false,
  ): Uint8Array {
    const parts = [packets.tcpHeader(ends, header), ...data];
    const length = parts.reduce((sum, part) => sum + part.length, IP_HEADER);
    const frame = isSegmented ? this.#segmentFrame(length) : this.newFrame(ETHER_TYPE.ip, length);
    const packet = frame.subarray(ETHERNET_HEADER, ETHERNET_HEADER + length);
    let at = IP_HEADER;
    for (const part of parts) {
      packet.set(part, at);
      at += part.length;
    }
    const segment = packet.subarray(IP_HEADER);
    if (!isSegmented) segment.set(be16(packets.transportChecksum(ends, PROTOCOL.tcp, segment)), 16);
    packets.putIpHeader(packet, ends, PROTOCOL.tcp);
    return frame;
  }
}
