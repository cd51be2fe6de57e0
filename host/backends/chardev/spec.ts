/** What the host's end of a character device is connected to. */

export type SocketAddress = { path: string } | { host: string; port: number } | { fd: number };

export interface SocketSpec {
  kind: 'socket';
  address: SocketAddress;
  isServer: boolean;
  /** Whether a server waits for its first client before the guest starts. */
  waits: boolean;
  isTelnet: boolean;
  /**
   * For a client: the milliseconds to wait before it reconnects. If this is unset, a failure to connect is an error.
   */
  reconnectAfter?: number;
}

export type EndpointSpec =
  | { kind: 'null' }
  /** With `signals`, Ctrl-C at a terminal interrupts zeropage instead of reaching the guest. */
  | { kind: 'stdio'; signals: boolean }
  | { kind: 'file'; path: string; appends: boolean; inputPath?: string }
  /** As in QEMU, this uses the FIFOs `PATH.in` and `PATH.out` if both exist, and otherwise the one file `PATH`. */
  | { kind: 'pipe'; path: string }
  | SocketSpec;

export type ChardevSpec = EndpointSpec & {
  id: string;
  /**
   * Whether several guest devices or monitors share this character device. An escape key then chooses which one gets
   * the input.
   */
  isMultiplexed: boolean;
  /** A file for a copy of the output. */
  log?: { path: string; appends: boolean };
};
