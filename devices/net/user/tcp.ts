/**
 * All TCP connections with the guest. Each is terminated here, and its data is relayed through a socket of the host.
 */
import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Clock, Timer } from '../../clock.js';
import type { Device, DeviceState } from '../../state.js';
import { FROM_HOST, type FromHost, MOST_CONNECTIONS, type ToHost } from './messages.js';
import { type Endpoints, reversed, TCP, type TcpHeader, type TcpSegment } from './packets.js';
import * as tcp from './tcp-connection.js';

const TIMER_TICKS = TICKS_PER_SECOND / 4;
/**
 * In periods of `TIMER_TICKS`: an unacknowledged segment is retransmitted after half a second and then every second,
 * and its connection is aborted after two minutes.
 */
const [FIRST_RETRY, RETRY_PERIOD, GIVE_UP] = [2, 4, 480];
/** The range of source ports that the guest sees on connections from the host. */
const [FIRST_PORT, PORTS] = [49152, 16384];

export interface TcpWiring {
  name: string;
  clock: Clock;
  /** The addresses for connections from the host: the source is the gateway, and the destination is the guest. */
  incomingRoute: Pick<Endpoints, 'source' | 'destination'>;
  newId(): number;
  tell(message: ToHost): void;
  /** Queues an RST segment directly, because it has no connection to be sent from. */
  sendReset(ends: Endpoints, header: TcpHeader): void;
  /** Tells the card that there may be segments to take. */
  wake(): void;
}

export class Tcp implements Device {
  /** Ordered by when each connection last sent a segment, with the least recent first. */
  #connections: tcp.Connection[] = [];
  readonly #timer: Timer;

  constructor(private readonly wiring: TcpWiring) {
    this.#timer = wiring.clock.timer(
      wiring.name,
      () => this.#tick(),
      () => true,
    );
  }

  get hasSegment(): boolean {
    return this.#connections.some(tcp.hasSegment);
  }

  /**
   * Returns the next segment for the guest. For a card with segmentation offload, `room` is the most data that the
   * segment may hold, which can exceed the connection's `segmentSize` (the MSS).
   */
  takeSegment(room?: number): ReturnType<typeof tcp.nextSegment> & { ends: Endpoints; segmentSize: number } {
    const [connection] = this.#connections.splice(this.#connections.findIndex(tcp.hasSegment), 1);
    this.#connections.push(connection);
    const { ends, segmentSize } = connection;
    const segment = tcp.nextSegment(connection, room ?? segmentSize);
    this.#settle(connection);
    return { ...segment, ends, segmentSize };
  }

  /**
   * Handles a segment from the guest. If it is a new SYN, `mayConnect` says whether to ask the host to connect, or to
   * refuse the connection.
   */
  fromGuest(segment: TcpSegment, mayConnect: boolean): void {
    const ends = reversed(segment);
    const connection = this.#find(ends);
    if (segment.flags & TCP.reset) {
      if (connection) this.#close(connection, false);
    } else if (connection) {
      tcp.takeSegment(connection, segment, this.wiring.tell);
      this.#settle(connection);
    } else if ((segment.flags & (TCP.syn | TCP.ack)) === TCP.syn && mayConnect && !this.#isFull) {
      const opened = tcp.newConnection(this.wiring.newId(), ends, 'connecting');
      tcp.takeSyn(opened, segment);
      this.#connections.push(opened);
      this.wiring.tell({ kind: 'connect', id: opened.id, address: ends.source, port: ends.sourcePort });
    } else this.wiring.sendReset(ends, resetFor(segment));
  }

  fromHost({ kind, id, value, bytes }: FromHost): void {
    const connection = this.#connections.find((each) => each.id === id);
    if (!connection) {
      if (kind === FROM_HOST.incoming) this.#call(id, value & 0xffff);
      return;
    }
    if (kind === FROM_HOST.reset) this.#abort(connection);
    else if (kind === FROM_HOST.connected && connection.phase === 'connecting') connection.phase = 'answering';
    else if (kind === FROM_HOST.end) connection.hasHostEnded = true;
    else if (kind === FROM_HOST.written) tcp.noteWritten(connection, value);
    else if (kind === FROM_HOST.data && bytes.length > 0 && !connection.hasHostEnded) {
      connection.unacknowledged.push(bytes);
      connection.dataEnd += bytes.length;
    }
    if (kind !== FROM_HOST.reset) this.#settle(connection);
  }

  /** Aborts every connection, and returns how many there were. */
  abortAll(): number {
    const all = [...this.#connections];
    for (const connection of all) this.#abort(connection);
    return all.length;
  }

  reset(): void {
    for (const connection of [...this.#connections]) this.#close(connection, false);
  }

  /** Buffered data is never modified, so saved states can share it without a copy. */
  save(): DeviceState {
    return { connections: copy(this.#connections) };
  }

  load({ connections = [] }: DeviceState): void {
    this.#connections = copy(connections as tcp.Connection[]);
  }

  get #isFull(): boolean {
    return this.#connections.length >= MOST_CONNECTIONS;
  }

  #find({ source, destination, sourcePort, destinationPort }: Endpoints): tcp.Connection | undefined {
    return this.#connections.find(
      ({ ends }) =>
        ends.destinationPort === destinationPort &&
        ends.sourcePort === sourcePort &&
        ends.source === source &&
        ends.destination === destination,
    );
  }

  #call(id: number, destinationPort: number): void {
    if (this.#isFull) {
      this.wiring.tell({ kind: 'close', id, isClean: false });
      return;
    }
    const ends = { ...this.wiring.incomingRoute, sourcePort: 0, destinationPort };
    for (let port = id >>> 1; ends.sourcePort === 0 || this.#find(ends); port++)
      ends.sourcePort = FIRST_PORT + (port % PORTS);
    const connection = tcp.newConnection(id, ends, 'calling');
    this.#connections.push(connection);
    this.#settle(connection);
  }

  #settle(connection: tcp.Connection): void {
    if (tcp.isFinished(connection)) this.#close(connection, true);
    else if (!this.#timer.armed && tcp.awaitsGuest(connection)) this.#timer.set(this.wiring.clock.now + TIMER_TICKS);
  }

  #close(connection: tcp.Connection, isClean: boolean): void {
    const cause = connection.silence === GIVE_UP && { hasTimedOut: true };
    this.#connections = this.#connections.filter((each) => each !== connection);
    this.wiring.tell({ kind: 'close', id: connection.id, isClean, ...cause });
  }

  #abort(connection: tcp.Connection): void {
    const { ends, initialSequence, furthest, expected } = connection;
    const header = { sequence: (initialSequence + furthest) >>> 0, acknowledged: expected, window: 0 };
    this.wiring.sendReset(ends, { ...header, flags: TCP.reset | TCP.ack });
    this.#close(connection, false);
  }

  #tick(): void {
    for (const connection of this.#connections.filter(tcp.awaitsGuest)) {
      if (++connection.silence === GIVE_UP) this.#abort(connection);
      else {
        if (connection.silence % RETRY_PERIOD === FIRST_RETRY) tcp.retransmit(connection);
        this.#settle(connection);
      }
    }
    this.wiring.wake();
  }
}

function copy(connections: readonly tcp.Connection[]): tcp.Connection[] {
  return connections.map((connection) => ({ ...connection, unacknowledged: [...connection.unacknowledged] }));
}

/** The answer to a segment for a connection that does not exist (RFC 9293, section 3.10.7.1). */
function resetFor({ flags, sequence, acknowledged, data }: TcpSegment): TcpHeader {
  if (flags & TCP.ack) return { sequence: acknowledged, acknowledged: 0, flags: TCP.reset, window: 0 };
  const length = data.length + (flags & TCP.syn ? 1 : 0) + (flags & TCP.fin ? 1 : 0);
  return { sequence: 0, acknowledged: (sequence + length) >>> 0, flags: TCP.reset | TCP.ack, window: 0 };
}
