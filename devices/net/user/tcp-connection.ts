/**
 * Our end of one TCP connection with the guest (RFC 9293). The link never loses or reorders frames, so there is no
 * congestion control, and an out-of-order segment is dropped. Positions in our outgoing stream are kept as offsets from
 * our initial sequence number: the SYN is at 0, the data follows, and the FIN comes last.
 */
import { type ToHost, WINDOW } from './messages.js';
import { type Endpoints, TCP, type TcpHeader, type TcpSegment } from './packets.js';

export const SEGMENT_SIZE = 1460;
const DEFAULT_SEGMENT_SIZE = 536;
const SMALLEST_SEGMENT_SIZE = 64;
const OUR_WINDOW_SCALE = 4;
const LARGEST_WINDOW_SCALE = 14;

export type Connection = {
  id: number;
  /** The addresses and ports as they appear in the segments that we send, so the guest is the destination. */
  ends: Endpoints;
  /**
   * `connecting`: the guest has sent a SYN, and we wait for the host's socket to connect. `answering`: the socket has
   * connected, and we reply to that SYN (SYN-RECEIVED). `calling`: the connection comes from the host, and we send the
   * first SYN (SYN-SENT).
   */
  phase: 'connecting' | 'answering' | 'calling' | 'open';
  initialSequence: number;
  /**
   * Four offsets in our outgoing stream. `acknowledged` is the first unacknowledged byte, and `next` is the next byte
   * to send. A retransmission moves `next` back. `furthest` is the highest value that `next` has had. `dataEnd` is the
   * end of the data that the host has supplied.
   */
  acknowledged: number;
  next: number;
  furthest: number;
  dataEnd: number;
  /** The data from `acknowledged` on. */
  unacknowledged: Uint8Array[];
  hasHostEnded: boolean;
  guestWindow: number;
  /** The guest's window scale. It is null if the guest offers no window scaling, and then we use none either. */
  guestScale: number | null;
  segmentSize: number;
  /** The sequence number that we expect next from the guest. */
  expected: number;
  /** How many bytes from the guest the host has yet to write to its socket. */
  unwritten: number;
  hasGuestEnded: boolean;
  owes: 'nothing' | 'ack' | 'probe';
  /**
   * How many periods of the retransmission timer (in tcp.ts) have passed since the guest last acknowledged new data or
   * reported a zero window.
   */
  silence: number;
};

export function newConnection(id: number, ends: Endpoints, phase: 'connecting' | 'calling'): Connection {
  const sending = { acknowledged: 0, next: 0, furthest: 0, dataEnd: 1, unacknowledged: [], hasHostEnded: false };
  const guest = { guestWindow: 0, guestScale: 0, segmentSize: DEFAULT_SEGMENT_SIZE };
  const receiving = { expected: 0, unwritten: 0, hasGuestEnded: false };
  // Successive connections get initial sequence numbers that are far apart, so that the guest does not mistake a new
  // connection's segments for those of an old connection.
  const initialSequence = Math.imul(id, 0x0400_0001) >>> 0;
  return { id, ends, phase, initialSequence, ...sending, ...guest, ...receiving, owes: 'nothing', silence: 0 };
}

export function takeSyn(connection: Connection, { sequence, window, segmentSize, windowScale }: TcpSegment): void {
  connection.expected = (sequence + 1) >>> 0;
  connection.guestWindow = window;
  connection.guestScale = windowScale === undefined ? null : Math.min(windowScale, LARGEST_WINDOW_SCALE);
  connection.segmentSize = Math.max(Math.min(segmentSize ?? DEFAULT_SEGMENT_SIZE, SEGMENT_SIZE), SMALLEST_SEGMENT_SIZE);
}

/** Processes a segment from the guest. The caller handles RST segments itself. */
export function takeSegment(connection: Connection, segment: TcpSegment, tell: (message: ToHost) => void): void {
  const { id, phase } = connection;
  if (phase === 'connecting') return;
  const newlyAcknowledged = (segment.acknowledged - connection.initialSequence - connection.acknowledged) | 0;
  const isAck = segment.flags & TCP.ack && connection.acknowledged + newlyAcknowledged <= connection.furthest;
  if (phase !== 'open') {
    // The guest repeats its SYN if it has missed our answer.
    if (phase === 'answering' && segment.flags & TCP.syn) connection.next = 0;
    if (!isAck || newlyAcknowledged !== 1 || (phase === 'calling') !== !!(segment.flags & TCP.syn)) return;
    Object.assign(connection, { phase: 'open', acknowledged: 1, next: 1, silence: 0 });
    if (phase === 'calling') {
      takeSyn(connection, segment);
      connection.owes = 'ack';
      tell({ kind: 'accepted', id });
      return;
    }
  } else if (segment.flags & TCP.syn || !isAck) {
    connection.owes = 'ack';
    return;
  } else if (newlyAcknowledged > 0) acknowledge(connection, newlyAcknowledged, tell);

  if (newlyAcknowledged >= 0) connection.guestWindow = segment.window * 2 ** (connection.guestScale ?? 0);
  if (connection.guestWindow === 0) connection.silence = 0;
  takeData(connection, segment, tell);
}

function acknowledge(connection: Connection, length: number, tell: (message: ToHost) => void): void {
  const { unacknowledged } = connection;
  const count = Math.min(length, connection.dataEnd - connection.acknowledged);
  connection.acknowledged += length;
  connection.next = Math.max(connection.next, connection.acknowledged);
  connection.silence = 0;
  for (let left = count; left > 0; ) {
    const [first] = unacknowledged;
    if (first.length > left) unacknowledged[0] = first.subarray(left);
    else unacknowledged.shift();
    left -= first.length;
  }
  if (count > 0) tell({ kind: 'taken', id: connection.id, count });
}

function takeData(
  connection: Connection,
  { sequence, flags, data }: TcpSegment,
  tell: (message: ToHost) => void,
): void {
  const { id } = connection;
  const alreadyHave = (connection.expected - sequence) | 0;
  if (data.length > 0 || flags & TCP.fin || alreadyHave !== 0) connection.owes = 'ack';
  if (alreadyHave < 0 || alreadyHave > data.length || connection.hasGuestEnded) return;
  const bytes = data.subarray(alreadyHave, alreadyHave + WINDOW - connection.unwritten);
  connection.unwritten += bytes.length;
  connection.hasGuestEnded = (flags & TCP.fin) !== 0 && alreadyHave + bytes.length === data.length;
  connection.expected = (connection.expected + bytes.length + Number(connection.hasGuestEnded)) >>> 0;
  if (bytes.length > 0) tell({ kind: 'data', id, bytes });
  if (connection.hasGuestEnded) tell({ kind: 'end', id });
}

/**
 * Records that the host has written `count` more bytes of the guest's data, which widens our receive window. A window
 * update is sent only if the window was more than half full, as only then might the guest be blocked.
 */
export function noteWritten(connection: Connection, count: number): void {
  if (connection.unwritten > WINDOW / 2 && !connection.hasGuestEnded) connection.owes = 'ack';
  connection.unwritten = Math.max(connection.unwritten - count, 0);
}

/** Whether both sides have closed, and each has received everything that the other sent. */
export function isFinished({ hasGuestEnded, acknowledged, dataEnd, unwritten, owes }: Connection): boolean {
  return hasGuestEnded && acknowledged > dataEnd && unwritten === 0 && owes === 'nothing';
}

/**
 * Whether we are waiting for an acknowledgement from the guest. This is also true while our SYN or our data has yet to
 * be sent.
 */
export function awaitsGuest({ phase, acknowledged, furthest, dataEnd }: Connection): boolean {
  return phase !== 'connecting' && acknowledged < Math.max(furthest, dataEnd);
}

/**
 * Called when the retransmission timer expires. Goes back to the first unacknowledged byte. If the guest's window is
 * zero, a window probe is sent, in case we missed the guest's window update.
 */
export function retransmit(connection: Connection): void {
  connection.next = connection.acknowledged;
  if (connection.phase === 'open' && connection.guestWindow === 0) connection.owes = 'probe';
}

function sendableData({ next, acknowledged, dataEnd, guestWindow }: Connection): number {
  return Math.max(Math.min(dataEnd, acknowledged + guestWindow) - next, 0);
}

export function hasSegment(connection: Connection): boolean {
  const { phase, next, dataEnd, hasHostEnded, owes } = connection;
  if (phase !== 'open') return phase !== 'connecting' && next === 0;
  return owes !== 'nothing' || sendableData(connection) > 0 || (hasHostEnded && next === dataEnd);
}

/** The next segment, with at most `room` bytes of data. The data is returned as a list of chunks, to avoid a copy. */
export function nextSegment(connection: Connection, room: number): { header: TcpHeader; data: Uint8Array[] } {
  const { phase, next, dataEnd, guestScale, owes } = connection;
  const scale = phase === 'open' && guestScale !== null ? OUR_WINDOW_SCALE : 0;
  const header: TcpHeader = {
    sequence: (connection.initialSequence + next) >>> 0,
    acknowledged: connection.expected,
    flags: phase === 'calling' ? 0 : TCP.ack,
    window: Math.min((WINDOW - connection.unwritten) >> scale, 0xffff),
  };
  let data: Uint8Array[] = [];
  if (phase !== 'open') {
    header.flags |= TCP.syn;
    Object.assign(header, {
      segmentSize: SEGMENT_SIZE,
      windowScale: guestScale === null ? undefined : OUR_WINDOW_SCALE,
    });
    connection.next = 1;
  } else if (owes === 'probe') {
    // A window probe: an already acknowledged sequence number makes the guest reply with its current window.
    header.sequence = (connection.initialSequence + connection.acknowledged - 1) >>> 0;
  } else {
    const length = Math.min(sendableData(connection), room);
    data = slice(connection.unacknowledged, next - connection.acknowledged, length);
    const ends = connection.hasHostEnded && next + length === dataEnd;
    header.flags |= (length > 0 && next + length === dataEnd ? TCP.push : 0) | (ends ? TCP.fin : 0);
    connection.next += length + Number(ends);
  }
  connection.furthest = Math.max(connection.furthest, connection.next);
  connection.owes = 'nothing';
  return { header, data };
}

function slice(chunks: readonly Uint8Array[], start: number, length: number): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (let index = 0, at = 0; at < start + length && length > 0; at += chunks[index++].length) {
    if (at + chunks[index].length > start)
      parts.push(chunks[index].subarray(Math.max(start - at, 0), start + length - at));
  }
  return parts;
}
