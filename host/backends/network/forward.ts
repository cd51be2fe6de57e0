import { type AddressInfo, createServer } from 'node:net';
import { MOST_CONNECTIONS } from '../../../devices/net/user/messages.js';
import { listen } from '../../node/listen.js';
import type { NetworkLink } from './link.js';
import { socketEnd } from './sockets.js';

/**
 * Listens on a port of the host, on loopback by default, and forwards each connection to a port of the guest. A
 * `hostPort` of 0 picks any free port.
 */
export async function forwardPort(
  link: NetworkLink,
  hostPort: number,
  guestPort: number,
  host?: string,
): Promise<{ port: number; close(): void }> {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    link.call(guestPort, (reply) => socketEnd(socket, reply));
  });
  server.maxConnections = MOST_CONNECTIONS;
  await listen(server, [hostPort], 'forward to the guest', '--forward', `0:${guestPort}`, host);
  link.isListening = true;
  return { port: (server.address() as AddressInfo).port, close: () => void server.close() };
}
