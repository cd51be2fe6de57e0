/** Relays the guest's TCP and UDP through the host's sockets. */
import { createSocket } from 'node:dgram';
import { getServers } from 'node:dns';
import { connect, isIPv6, type Socket } from 'node:net';
import type { Addresses } from '../../../devices/net/user/addresses.js';
import { FROM_HOST, WINDOW } from '../../../devices/net/user/messages.js';
import { formatAddress } from '../../../devices/net/user/packets.js';
import type { ConnectionMessage, FarEnd, LinkParts, Reply } from './link.js';

const LOOPBACK = '127.0.0.1';
const DNS_PORT = 53;
/** For this long after a datagram in either direction, we assume that a reply may still arrive. */
const UDP_PATIENCE_MILLISECONDS = 5000;
/** How long a closed connection gets to send its remaining data. */
const LINGER_MILLISECONDS = 5000;

export interface Target {
  host: string;
  port: number;
}

export interface DatagramSocket {
  send(bytes: Uint8Array, port: number, sent: () => void): void;
  close(): void;
}

/** All access to the host's network goes through this interface. Tests replace it with a fake. */
export interface SocketLayer {
  connect(target: Target): Socket;
  /** Opens a UDP socket for talking to `host`. `receive` gets only the datagrams that come from `host`. */
  openDatagrams(host: string, receive: (bytes: Uint8Array, port: number) => void): DatagramSocket;
  /** The host's own DNS server. */
  resolver(): Target | undefined;
}

export const NODE_SOCKETS: SocketLayer = {
  connect: (target) => connect({ ...target, allowHalfOpen: true, noDelay: true }),
  openDatagrams(host, receive) {
    const socket = createSocket(isIPv6(host) ? 'udp6' : 'udp4');
    socket.on('error', () => {}).on('message', (bytes, from) => from.address === host && receive(bytes, from.port));
    if (host.startsWith('127.')) socket.bind(0, LOOPBACK);
    return { send: (bytes, port, sent) => socket.send(bytes, port, host, sent), close: () => socket.close() };
  },
  resolver() {
    const [server] = getServers();
    // Node's string for a server includes a port only if the port is not 53. An IPv6 address with a port is in
    // brackets.
    const [, host = server, port = DNS_PORT] = /^\[?([\d.]+|[^\]]+(?=\]))\]?:(\d+)$/.exec(server ?? '') ?? [];
    return host ? { host, port: Number(port) } : undefined;
  },
};

/**
 * Given the destination of a guest's packet, returns the address that the host really sends it to. Returns undefined if
 * the destination is blocked.
 */
function targetOf(
  address: number,
  port: number,
  { gateway, dns }: Addresses,
  sockets: SocketLayer,
): Target | undefined {
  if (port === 0) return undefined;
  if (address === gateway) return { host: LOOPBACK, port };
  if (address === dns) return port === DNS_PORT ? sockets.resolver() : undefined;
  const firstByte = address >>> 24;
  // Link-local addresses are blocked. A cloud's metadata service listens on such an address, and gives out the host's
  // credentials.
  const isLinkLocal = address >>> 16 === 0xa9fe;
  const isSpecial = firstByte === 0 || firstByte === 127 || firstByte >= 224;
  return isLinkLocal || isSpecial ? undefined : { host: formatAddress(address), port };
}

export function dialler(addresses: Addresses, sockets: SocketLayer = NODE_SOCKETS): LinkParts['dial'] {
  return ({ kind, address, port }, reply) => {
    const target = targetOf(address, port, addresses, sockets);
    if (!target) return undefined;
    if (kind === 'datagram') return datagramEnd(sockets, target, address === addresses.dns, reply);
    const socket = sockets.connect(target).once('connect', () => reply(FROM_HOST.connected));
    return socketEnd(socket, reply);
  };
}

/**
 * Connects a socket to the guest, with flow control in both directions. We stop reading the socket while the guest has
 * yet to take `WINDOW` bytes or more. In the other direction, we tell the emulated network each time that data from the
 * guest has been written to the socket.
 */
export function socketEnd(socket: Socket, reply: Reply): FarEnd {
  let untaken = 0;
  let written = 0;
  socket.on('data', (bytes: Buffer) => {
    untaken += bytes.length;
    if (untaken >= WINDOW) socket.pause();
    reply(FROM_HOST.data, 0, bytes);
  });
  socket.on('end', () => reply(FROM_HOST.end)).on('error', () => reply(FROM_HOST.reset));

  /** All the writes that complete in one turn of the event loop are reported to the guest as a single input. */
  function noteWritten(count: number): void {
    if (written === 0) {
      setImmediate(() => {
        reply(FROM_HOST.written, written);
        written = 0;
      });
    }
    written += count;
  }

  function receive(message: ConnectionMessage): void {
    if (message.kind === 'data') {
      if (!socket.writableCorked) {
        socket.cork();
        process.nextTick(() => socket.uncork());
      }
      socket.write(message.bytes, () => noteWritten(message.bytes.length));
    } else if (message.kind === 'end') socket.end();
    else if (message.kind === 'taken') {
      untaken -= message.count;
      if (untaken < WINDOW) socket.resume();
    } else if (message.kind === 'close') close(socket, message.isClean);
  }
  return { receive, isAwaited: true };
}

function close(socket: Socket, isClean: boolean): void {
  socket.removeAllListeners('data');
  if (socket.connecting || socket.destroyed) socket.destroy();
  else if (!isClean) socket.resetAndDestroy();
  else {
    const timer = setTimeout(() => socket.destroy(), LINGER_MILLISECONDS).unref();
    socket.once('close', () => clearTimeout(timer)).destroySoon();
  }
}

function datagramEnd(sockets: SocketLayer, target: Target, isDns: boolean, reply: Reply): FarEnd {
  let lastUse = 0;
  let unsent = 0;
  const socket = sockets.openDatagrams(target.host, (bytes, port) => {
    if (isDns && port !== target.port) return;
    lastUse = performance.now();
    reply(FROM_HOST.datagram, isDns ? DNS_PORT : port, bytes);
  });
  return {
    receive(message) {
      if (message.kind === 'close') socket.close();
      if (message.kind !== 'datagram' || message.port === 0 || unsent >= WINDOW) return;
      // Count at least 512 bytes against `WINDOW`, because even an empty datagram takes memory.
      const cost = Math.max(message.bytes.length, 512);
      lastUse = performance.now();
      unsent += cost;
      socket.send(message.bytes, isDns ? target.port : message.port, () => {
        unsent -= cost;
      });
    },
    get isAwaited() {
      return performance.now() - lastUse < UDP_PATIENCE_MILLISECONDS;
    },
  };
}
