/** The minimum of telnet (RFC 854) that makes a client send each key immediately, with no local echo. */

const [SE, BREAK, SB, WILL, DO, IAC] = [240, 243, 250, 251, 253, 255];
const [BINARY, ECHO, SUPPRESS_GO_AHEAD] = [0, 1, 3];

/** The option negotiation that a telnet server sends to each new client. */
export const TELNET_GREETING = Uint8Array.from(
  [
    [WILL, ECHO],
    [WILL, SUPPRESS_GO_AHEAD],
    [WILL, BINARY],
    [DO, BINARY],
  ].flatMap((command) => [IAC, ...command]),
);

/** Removes telnet commands from a stream, even if a command is split across chunks. */
export class TelnetFilter {
  #state: 'data' | 'command' | 'option' | 'subnegotiation' | 'subnegotiation-command' = 'data';

  constructor(private readonly target: { receive(bytes: Uint8Array): void; sendBreak(): void }) {}

  feed(bytes: Uint8Array): void {
    const data: number[] = [];
    const flush = (): void => this.target.receive(Uint8Array.from(data.splice(0)));
    for (const byte of bytes) {
      const state = this.#state;
      this.#state = 'data';
      if (state === 'data' && byte === IAC) this.#state = 'command';
      else if (state === 'data' || (state === 'command' && byte === IAC)) data.push(byte);
      else if (state === 'command' && byte === BREAK) {
        flush();
        this.target.sendBreak();
      } else if (state === 'command' && byte >= SB) this.#state = byte === SB ? 'subnegotiation' : 'option';
      else if (state === 'subnegotiation') this.#state = byte === IAC ? 'subnegotiation-command' : state;
      else if (state === 'subnegotiation-command' && byte !== SE) this.#state = 'subnegotiation';
    }
    flush();
  }
}
