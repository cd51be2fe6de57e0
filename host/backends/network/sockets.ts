/** The guest's TCP and UDP, carried on through the host's sockets. */
import { createSocket } from 'node:dgram';
import { getServers } from 'node:dns';
import { connect, isIPv6, type Socket } from 'node:net';
import type { Addresses } from '../../../devices/net/user/addresses.js';
import { FROM_HOST, WINDOW } from '../../../devices/net/user/messages.js';
import { formatAddress } from '../../../devices/net/user/packets.js';
import type { ConnectionMessage, FarEnd, LinkParts, Reply } from './link.js';

const LOOPBACK = '127.0.0.1';
const DNS_PORT = 53;
/** For this long after a datagram in either direction, another may be on its way. */
const UDP_PATIENCE_MILLISECONDS = 5000;
/** How long the data of a finished connection may take to leave. */
const LINGER_MILLISECONDS = 5000;

export interface Target {
  host: string;
  port: number;
}

export interface DatagramSocket {
  send(bytes: Uint8Array, port: number, sent: () => void): void;
  close(): void;
}

/** All that reaches the host's network. Tests put a fake in its place. */
export interface SocketLayer {
  connect(target: Target): Socket;
  /** `receive` hears only from `host`. */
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
    // A port is given only where it is not the usual one, and an IPv6 address then has brackets.
    const [, host = server, port = DNS_PORT] = /^\[?([\d.]+|[^\]]+(?=\]))\]?:(\d+)$/.exec(server ?? '') ?? [];
    return host ? { host, port: Number(port) } : undefined;
  },
};

/** Where the guest's packets for an address go. Undefined means nowhere. */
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
  // A cloud's metadata service, which hands out the host's credentials, has a link-local address.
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

/** It stops reading while a window of data waits for the guest, and tells the guest as its own data leaves. */
export function socketEnd(socket: Socket, reply: Reply): FarEnd {
  let untaken = 0;
  let written = 0;
  socket.on('data', (bytes: Buffer) => {
    untaken += bytes.length;
    if (untaken >= WINDOW) socket.pause();
    reply(FROM_HOST.data, 0, bytes);
  });
  socket.on('end', () => reply(FROM_HOST.end)).on('error', () => reply(FROM_HOST.reset));

  /** One input stands for all the writes that end in a turn of the event loop. */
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
      // An empty datagram takes memory too.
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
