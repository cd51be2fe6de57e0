/** Reads and builds IPv4, UDP and TCP packets (RFC 791, 768 and 9293). An address is a 32-bit number. */
import { internetChecksum } from '../checksum.js';

export const ETHERNET_HEADER = 14;
export const IP_HEADER = 20;
export const UDP_HEADER = 8;
export const TCP_HEADER = 20;
export const PROTOCOL = { icmp: 1, tcp: 6, udp: 17 } as const;
export const BROADCAST = 0xffff_ffff;
export const MORE_FRAGMENTS = 0x2000;
export const TCP = { fin: 0x01, syn: 0x02, reset: 0x04, push: 0x08, ack: 0x10 } as const;
const TCP_OPTION = { end: 0, padding: 1, segmentSize: 2, windowScale: 3 };
const TIME_TO_LIVE = 64;

export function get16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function get32(bytes: Uint8Array, at: number): number {
  return get16(bytes, at) * 0x1_0000 + get16(bytes, at + 2);
}

export function be16(value: number): number[] {
  return [(value >>> 8) & 0xff, value & 0xff];
}

export function be32(value: number): number[] {
  return [...be16(value >>> 16), ...be16(value)];
}

export function parseAddress(dotted: string): number {
  return dotted.split('.').reduce((address, part) => address * 256 + Number(part), 0);
}

export function formatAddress(address: number): string {
  return be32(address).join('.');
}

export type Route = { source: number; destination: number };

export interface IpPacket extends Route {
  protocol: number;
  identification: number;
  /**
   * The fragment offset in units of 8 bytes, combined with the More Fragments flag. It is zero for an unfragmented
   * packet.
   */
  fragment: number;
  header: Uint8Array;
  payload: Uint8Array;
}

/** Parses an IPv4 packet. Returns undefined if it is malformed or its header checksum is wrong. */
export function parseIp(bytes: Uint8Array): IpPacket | undefined {
  const [headerSize, length] = [4 * (bytes[0] & 15), get16(bytes, 2)];
  if (bytes[0] >> 4 !== 4 || headerSize < IP_HEADER || length < headerSize || length > bytes.length) return undefined;
  const header = bytes.subarray(0, headerSize);
  if (internetChecksum(header) !== 0) return undefined;
  const route = { source: get32(bytes, 12), destination: get32(bytes, 16) };
  const fields = { protocol: bytes[9], identification: get16(bytes, 4), fragment: get16(bytes, 6) & 0x3fff };
  return { ...route, ...fields, header, payload: bytes.subarray(headerSize, length) };
}

/** Fills in the IP header at the start of `bytes`, which must be exactly the whole packet. */
export function putIpHeader(bytes: Uint8Array, route: Route, protocol: number, identification = 0, fragment = 0): void {
  bytes.set([0x45, 0, ...be16(bytes.length), ...be16(identification), ...be16(fragment), TIME_TO_LIVE, protocol, 0, 0]);
  bytes.set([...be32(route.source), ...be32(route.destination)], 12);
  bytes.set(be16(internetChecksum(bytes.subarray(0, IP_HEADER))), 10);
}

/**
 * The checksum of a TCP or UDP packet and its pseudo-header. The result is zero if the packet already holds a correct
 * checksum.
 */
export function transportChecksum({ source, destination }: Route, protocol: number, bytes: Uint8Array): number {
  return internetChecksum(bytes, source + destination + protocol + bytes.length);
}

export type Endpoints = Route & { sourcePort: number; destinationPort: number };

export function reversed({ source, destination, sourcePort, destinationPort }: Endpoints): Endpoints {
  return { source: destination, destination: source, sourcePort: destinationPort, destinationPort: sourcePort };
}

function endpointsOf({ source, destination, payload }: IpPacket): Endpoints {
  return { source, destination, sourcePort: get16(payload, 0), destinationPort: get16(payload, 2) };
}

export interface Datagram extends Endpoints {
  data: Uint8Array;
}

export function parseUdp(packet: IpPacket): Datagram | undefined {
  const length = get16(packet.payload, 4);
  if (length < UDP_HEADER || length > packet.payload.length) return undefined;
  const bytes = packet.payload.subarray(0, length);
  if (get16(bytes, 6) !== 0 && transportChecksum(packet, PROTOCOL.udp, bytes) !== 0) return undefined;
  return { ...endpointsOf(packet), data: bytes.subarray(UDP_HEADER) };
}

export function buildUdp(ends: Endpoints, data: ArrayLike<number>): Uint8Array {
  const bytes = new Uint8Array(UDP_HEADER + data.length);
  bytes.set([...be16(ends.sourcePort), ...be16(ends.destinationPort), ...be16(bytes.length)]);
  bytes.set(data, UDP_HEADER);
  bytes.set(be16(transportChecksum(ends, PROTOCOL.udp, bytes) || 0xffff), 6);
  return bytes;
}

export interface TcpHeader {
  sequence: number;
  acknowledged: number;
  flags: number;
  window: number;
  /** These two options appear only in a SYN. */
  segmentSize?: number;
  windowScale?: number;
}

export interface TcpSegment extends Endpoints, TcpHeader {
  data: Uint8Array;
}

export function parseTcp(packet: IpPacket, isOffloaded: boolean): TcpSegment | undefined {
  const bytes = packet.payload;
  const headerSize = 4 * (bytes[12] >> 4);
  if (headerSize < TCP_HEADER || headerSize > bytes.length) return undefined;
  if (!isOffloaded && transportChecksum(packet, PROTOCOL.tcp, bytes) !== 0) return undefined;
  const numbers = {
    sequence: get32(bytes, 4),
    acknowledged: get32(bytes, 8),
    flags: bytes[13],
    window: get16(bytes, 14),
  };
  const segment: TcpSegment = { ...endpointsOf(packet), ...numbers, data: bytes.subarray(headerSize) };
  for (let at = TCP_HEADER; segment.flags & TCP.syn && at < headerSize && bytes[at] !== TCP_OPTION.end; ) {
    const length = bytes[at] === TCP_OPTION.padding ? 1 : Math.max(bytes[at + 1] ?? 0, 2);
    if (at + length > headerSize) break;
    if (bytes[at] === TCP_OPTION.segmentSize && length === 4) segment.segmentSize = get16(bytes, at + 2);
    if (bytes[at] === TCP_OPTION.windowScale && length === 3) segment.windowScale = bytes[at + 2];
    at += length;
  }
  return segment;
}

/** Builds a TCP header, with its checksum left as zero. */
export function tcpHeader(ends: Endpoints, header: TcpHeader): number[] {
  const { sequence, acknowledged, flags, window, segmentSize, windowScale } = header;
  const options = [
    ...(segmentSize === undefined ? [] : [TCP_OPTION.segmentSize, 4, ...be16(segmentSize)]),
    ...(windowScale === undefined ? [] : [TCP_OPTION.padding, TCP_OPTION.windowScale, 3, windowScale]),
  ];
  const numbers = [...be16(ends.sourcePort), ...be16(ends.destinationPort), ...be32(sequence), ...be32(acknowledged)];
  return [...numbers, ((TCP_HEADER + options.length) / 4) << 4, flags, ...be16(window), 0, 0, 0, 0, ...options];
}
