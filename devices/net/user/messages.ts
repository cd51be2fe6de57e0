/**
 * The messages between the emulated network (network.ts) and the host code that owns the real sockets. An `id` names a
 * TCP connection or a UDP flow. The emulated network allocates even ids, and the host allocates odd ids.
 */
import { concat } from '../../../common/bytes.js';
import { bytesOfNumber, readNumber } from '../../../common/little-endian.js';

/** The most bytes of a connection that may be buffered, in each direction. */
export const WINDOW = 512 * 1024;
export const MOST_CONNECTIONS = 256;

/** The messages to the host. `address` is the IPv4 destination of the guest's packet, as a 32-bit number. */
export type ToHost =
  | { kind: 'connect'; id: number; address: number; port: number }
  | { kind: 'datagram'; id: number; address: number; port: number; bytes: Uint8Array }
  /** `accepted`: the guest has accepted a connection from the host. `end`: the guest has sent a FIN. */
  | { kind: 'accepted' | 'end'; id: number }
  | { kind: 'data'; id: number; bytes: Uint8Array }
  /** The guest has acknowledged `count` more bytes. */
  | { kind: 'taken'; id: number; count: number }
  /** The last message with this id. If `isClean` is false, the connection was refused or reset, or timed out. */
  | { kind: 'close'; id: number; isClean: boolean; hasTimedOut?: boolean }
  /** A copy of a frame, for a packet capture. */
  | { kind: 'frame'; ticks: number; bytes: Uint8Array };

/** The kinds of message from the host. Recordings store these numbers, so they must not change. */
export const FROM_HOST = {
  connected: 1,
  data: 2,
  end: 3,
  reset: 4,
  /** The host has written `value` more bytes of the guest's data to its socket. */
  written: 5,
  /** A new connection from the host to the guest's port `value`. */
  incoming: 6,
  /** A UDP datagram whose source port is `value`. */
  datagram: 7,
  /** The machine was restored from a snapshot, so the host has no sockets for the guest's connections. */
  restored: 8,
} as const;

export interface FromHost {
  kind: number;
  id: number;
  value: number;
  bytes: Uint8Array;
}

const HEADER_SIZE = 9;

export function encodeInput(kind: number, id: number, value = 0, bytes: Uint8Array = new Uint8Array(0)): Uint8Array {
  return concat([[kind], bytesOfNumber(id, 4), bytesOfNumber(value, 4), bytes]);
}

export function decodeInput(input: Uint8Array): FromHost {
  const [id, value] = [readNumber(input, 1, 4), readNumber(input, 5, 4)];
  return { kind: input[0], id, value, bytes: input.subarray(HEADER_SIZE) };
}

/** What the network reads from the host directly. All other input from the host arrives through the timeline. */
export interface NetworkBackend {
  /** Whether the host wants a copy of each frame, for a packet capture. */
  readonly captures: boolean;
  readonly tftp?: TftpFiles;
}

export interface TftpFiles {
  /** The file's size, or undefined if the guest may not read a file of this name. */
  size(name: string): number | undefined;
  /** Returns fewer than `length` bytes at the end of the file. */
  read(name: string, offset: number, length: number): Uint8Array | undefined;
}
