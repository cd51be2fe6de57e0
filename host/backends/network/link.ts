/** The host side of a machine's network. It routes each TCP connection and UDP flow to the `FarEnd` that serves it. */
import {
  encodeInput,
  FROM_HOST,
  type NetworkBackend,
  type TftpFiles,
  type ToHost,
} from '../../../devices/net/user/messages.js';
import type { Peer } from '../peer.js';

type Opening = Extract<ToHost, { kind: 'connect' | 'datagram' }>;
export type ConnectionMessage = Exclude<ToHost, { kind: 'connect' | 'frame' }>;

/**
 * Sends a `FROM_HOST` message to the guest's end of the connection. Do not call this function from within
 * `FarEnd.receive`, because the machine is running at that point and cannot take input.
 */
export type Reply = (kind: number, value?: number, bytes?: Uint8Array) => void;

/** The host end of one TCP connection or UDP flow. The last message that it receives is `close`. */
export interface FarEnd {
  receive(message: ConnectionMessage): void;
  readonly isAwaited: boolean;
}

export interface LinkParts {
  /**
   * Opens the host end of a connection or flow that the guest starts. If this function is absent or returns undefined,
   * the connection or flow is refused.
   */
  dial?(opening: Opening, reply: Reply): FarEnd | undefined;
  capture?(ticks: number, frame: Uint8Array): void;
  tftp?: TftpFiles;
}

export class NetworkLink implements Peer, NetworkBackend {
  readonly captures: boolean;
  readonly tftp: TftpFiles | undefined;
  /** Set while a host port is forwarded to the guest. A client may then connect at any time. */
  isListening = false;
  readonly #ends = new Map<number, FarEnd>();
  readonly #flows = new Set<number>();
  #give: ((bytes: Uint8Array) => void) | undefined;
  /** Input that arrived before the machine was attached. */
  readonly #early: Uint8Array[] = [];
  #lastId = -1;

  constructor(private readonly parts: LinkParts = {}) {
    this.captures = parts.capture !== undefined;
    this.tftp = parts.tftp;
  }

  attach(give: (bytes: Uint8Array) => void, isRestored: boolean): void {
    this.#give = give;
    if (isRestored) give(encodeInput(FROM_HOST.restored, 0));
    for (const input of this.#early.splice(0)) give(input);
  }

  get isAwaited(): boolean {
    for (const end of this.#ends.values()) if (end.isAwaited) return true;
    return this.isListening;
  }

  get snapshotWarning(): string | undefined {
    const count = this.#ends.size - this.#flows.size;
    const connections = count === 1 ? 'the open connection' : `the ${count} open connections`;
    return count > 0 ? `${connections} will be reset when this snapshot is restored.` : undefined;
  }

  /** Opens a connection to a port of the guest. */
  call<End extends FarEnd>(port: number, makeEnd: (reply: Reply) => End): End {
    this.#lastId = (this.#lastId + 2) >>> 0;
    const reply = this.#replyTo(this.#lastId);
    const end = makeEnd(reply);
    this.#ends.set(this.#lastId, end);
    reply(FROM_HOST.incoming, port);
    return end;
  }

  receive(output: object): void {
    const message = output as ToHost;
    if (message.kind === 'frame') {
      this.parts.capture?.(message.ticks, message.bytes);
      return;
    }
    const { id, kind } = message;
    if ((message.kind === 'connect' || message.kind === 'datagram') && !this.#ends.has(id)) this.#open(message);
    if (message.kind !== 'connect') this.#ends.get(id)?.receive(message);
    if (kind === 'close') for (const ids of [this.#ends, this.#flows]) ids.delete(id);
  }

  close(): void {
    this.isListening = false;
    for (const id of [...this.#ends.keys()]) this.receive({ kind: 'close', id, isClean: true });
    this.#give = () => {};
  }

  #open(opening: Opening): void {
    const reply = this.#replyTo(opening.id);
    const end = this.parts.dial?.(opening, reply);
    if (opening.kind === 'connect') this.#ends.set(opening.id, end ?? refusal(reply));
    else if (end) {
      this.#ends.set(opening.id, end);
      this.#flows.add(opening.id);
    }
  }

  #replyTo(id: number): Reply {
    return (kind, value, bytes) => {
      const input = encodeInput(kind, id, value, bytes);
      if (this.#give) this.#give(input);
      else this.#early.push(input);
    };
  }
}

function refusal(reply: Reply): FarEnd {
  queueMicrotask(() => reply(FROM_HOST.reset));
  return { receive() {}, isAwaited: true };
}
