import type { Readable } from 'node:stream';

/** What an endpoint tells its character device. */
export interface EndpointEvents {
  setOpen(isOpen: boolean): void;
  /** Hands over a stream of input. With `isTelnet`, it has telnet's commands in it. */
  read(stream: Readable, isTelnet?: boolean): void;
  /** Input that needs no stream. */
  receive(bytes: Uint8Array): void;
}

/** The host's end of a character device. */
export interface Endpoint {
  write(bytes: Uint8Array): void;
  /** Whether so much output is waiting that the guest should wait too. */
  readonly isBehind?: boolean;
  /** Whether input may still come. */
  readonly mayReceive?: boolean;
  /** Resolves once the output has left. */
  close(): Promise<void> | void;
}
