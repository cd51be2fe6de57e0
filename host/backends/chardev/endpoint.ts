import type { Readable } from 'node:stream';

/** The callbacks through which an `Endpoint` reports to its character device (`Chardev` in chardev.ts). */
export interface EndpointEvents {
  setOpen(isOpen: boolean): void;
  /** Passes on a stream of input. With `isTelnet`, the stream contains telnet commands that have to be filtered out. */
  read(stream: Readable, isTelnet?: boolean): void;
  /** Passes on input that is already in memory. */
  receive(bytes: Uint8Array): void;
}

/** The host's end of a character device. */
export interface Endpoint {
  write(bytes: Uint8Array): void;
  /** Whether so much output is still unwritten that the guest should be paused until the reader catches up. */
  readonly isBehind?: boolean;
  /** Whether input may still come. */
  readonly mayReceive?: boolean;
  /** Resolves once all pending output has been written. */
  close(): Promise<void> | void;
}
