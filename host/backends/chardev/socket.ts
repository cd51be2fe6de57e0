/**
 * A Unix or TCP socket as the host's end of a character device. It has one connection at a time, and drops output while
 * it is not connected.
 */
import { once } from 'node:events';
import { lstatSync, unlinkSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server, Socket } from 'node:net';
import { InputError } from '../../../common/input-error.js';
import { BlockedError, untilTimeout } from '../../node/pipes.js';
import type { Endpoint, EndpointEvents } from './endpoint.js';
import { drain } from './files.js';
import type { SocketAddress, SocketSpec } from './spec.js';
import { TELNET_GREETING } from './telnet.js';

/** The most clients that may be connected at once. One is served, and the others wait as in a listen queue. */
const MOST_CLIENTS = 16;

export function describeAddress(address: SocketAddress): string {
  if ('path' in address) return `unix:${address.path}`;
  return 'fd' in address ? `fd:${address.fd}` : `tcp:${address.host}:${address.port}`;
}

export class SocketEndpoint implements Endpoint {
  #server: Server | undefined;
  #socket: Socket | undefined;
  #waiting: Socket[] = [];
  #retry: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    private readonly spec: SocketSpec,
    private readonly events: EndpointEvents,
  ) {}

  async open(say: (line: string) => void): Promise<void> {
    const { address, isServer, reconnectAfter } = this.spec;
    try {
      if (await untilTimeout(isServer ? this.#listen(say) : this.#connect())) return;
    } catch (error) {
      if (!isServer && reconnectAfter) return this.#connectLater();
      const { code, message } = error as NodeJS.ErrnoException;
      const cause = code === 'EADDRINUSE' ? 'it is in use' : message;
      throw new InputError(`cannot ${isServer ? 'listen on' : 'connect to'} ${describeAddress(address)}: ${cause}.`);
    }
    throw new BlockedError(describeAddress(address), 'opens');
  }

  write(bytes: Uint8Array): void {
    if (this.#socket?.writable) this.#socket.write(bytes);
  }

  get isBehind(): boolean {
    return this.#socket?.writableNeedDrain ?? false;
  }

  get mayReceive(): boolean {
    return Boolean(this.#server ?? this.#socket ?? this.spec.reconnectAfter);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    this.#server?.close();
    if (this.#socket) await drain(this.#socket);
    for (const socket of [this.#socket, ...this.#waiting]) socket?.destroy();
  }

  async #listen(say: (line: string) => void): Promise<void> {
    const { address, waits } = this.spec;
    // As in QEMU, a socket file left by an earlier run is replaced. An empty file, which mktemp makes, is replaced too.
    const old = 'path' in address && lstatSync(address.path, { throwIfNoEntry: false });
    if (old && (old.isSocket() || (old.isFile() && old.size === 0))) unlinkSync(address.path);
    const server = createServer({ noDelay: true, pauseOnConnect: true }, (socket) => {
      this.#waiting.push(socket.on('error', () => {}));
      this.#takeNext();
    });
    server.maxConnections = MOST_CLIENTS;
    await once(server.listen(address), 'listening');
    this.#server = server;
    const bound = 'port' in address ? { ...address, port: (server.address() as AddressInfo).port } : address;
    if (waits) say(`waiting for connection on: ${describeAddress(bound)}`);
    else if ('port' in address && address.port === 0) say(`listening on ${describeAddress(bound)}`);
    if (waits) await once(server, 'connection');
  }

  async #connect(): Promise<void> {
    const { address } = this.spec;
    const socket = 'fd' in address ? new Socket(address) : connect({ ...address, noDelay: true });
    if (!('fd' in address)) await once(socket, 'connect');
    this.#adopt(socket.on('error', () => {}));
  }

  #connectLater(): void {
    if (this.#isClosed) return;
    this.#retry = setTimeout(() => this.#connect().catch(() => this.#connectLater()), this.spec.reconnectAfter);
  }

  #takeNext(): void {
    this.#waiting = this.#waiting.filter(({ destroyed }) => !destroyed);
    const next = this.#socket || this.#isClosed ? undefined : this.#waiting.shift();
    if (next) this.#adopt(next);
  }

  #adopt(socket: Socket): void {
    const { isServer, isTelnet, reconnectAfter } = this.spec;
    this.#socket = socket;
    socket.on('close', () => {
      this.#socket = undefined;
      this.events.setOpen(false);
      if (isServer) this.#takeNext();
      else if (reconnectAfter) this.#connectLater();
    });
    if (isTelnet && isServer) socket.write(TELNET_GREETING);
    this.events.setOpen(true);
    this.events.read(socket, isTelnet);
  }
}
