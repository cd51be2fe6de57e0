/** The framing of gdb's remote serial protocol. Packets are strings with one character for each byte. */

export const MAX_PACKET = 0x4000;
const INTERRUPT = '\x03';

export interface PacketHandler {
  packet(text: string): void;
  /** The user pressed Ctrl-C in gdb. */
  interrupt(): void;
}

export interface Transport {
  write(text: string): void;
  close(): void;
}

function checksum(body: string): string {
  let sum = 0;
  for (let index = 0; index < body.length; index++) sum += body.charCodeAt(index);
  return (sum & 0xff).toString(16).padStart(2, '0');
}

function flip(character: string): string {
  return String.fromCharCode(character.charCodeAt(0) ^ 0x20);
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** One connection's packets, with their checksums and acknowledgements. */
export class PacketLink {
  /** Both sides stop acknowledging after `QStartNoAckMode`. */
  acknowledges = true;
  #unread = '';
  #lastSent = '';
  #closed = false;

  constructor(
    private readonly transport: Transport,
    private readonly handler: PacketHandler,
  ) {}

  send(text: string): void {
    const body = text.replace(/[#$}*]/g, (character) => `}${flip(character)}`);
    this.#lastSent = `$${body}#${checksum(body)}`;
    if (!this.#closed) this.transport.write(this.#lastSent);
  }

  receive(chunk: string): void {
    this.#unread += chunk;
    while (this.#unread && !this.#closed) {
      const used = this.#take(this.#unread);
      if (used === 0) return;
      this.#unread = this.#unread.slice(used);
    }
  }

  close(): void {
    this.#closed = true;
    this.transport.close();
  }

  /** Handles the packet or control character at the start of `text`. Returns its length, or 0 if it is incomplete. */
  #take(text: string): number {
    if (text[0] === '$') return this.#takePacket(text);
    if (text[0] === INTERRUPT) this.handler.interrupt();
    else if (text[0] === '-') this.transport.write(this.#lastSent);
    // Any other byte means that the client is not gdb, so close the connection. It could be a web page that sends an
    // HTTP request with packets in its body.
    else if (text[0] !== '+') this.close();
    return 1;
  }

  #takePacket(text: string): number {
    const end = text.indexOf('#');
    if ((end < 0 ? text.length : end) > 2 * MAX_PACKET) this.close();
    if (this.#closed || end < 0 || text.length < end + 3) return 0;
    const body = text.slice(1, end);
    const intact = text.slice(end + 1, end + 3).toLowerCase() === checksum(body);
    if (this.acknowledges) this.transport.write(intact ? '+' : '-');
    if (intact) this.handler.packet(body.replace(/\}(.)/gs, (_, character: string) => flip(character)));
    return end + 3;
  }
}
