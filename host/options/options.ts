import type { BootHooks } from '../../bios/firmware.js';
import type { Table } from './table.js';

export type { FileSource } from './values.js';

export type OneOrMore<T> = T | readonly T[];

type Accepted<Row extends Table[keyof Table]> = NonNullable<Row['read']['accepts']>;

type TableOptions = {
  -readonly [Name in keyof Table]?: Table[Name] extends { repeatable: true }
    ? OneOrMore<Accepted<Table[Name]>>
    : Accepted<Table[Name]>;
};

/** The options of `zeropage boot`, in camelCase. A number may also be given as text, such as `'0xe9'`. */
export interface BootOptions extends TableOptions {
  /** Machine code for the hooks of Linux's boot protocol (see `BootHooks` in bios/firmware.ts). */
  hooks?: BootHooks;
  /** Console input, such as `process.stdin`. It is read as fast as the guest takes it. */
  input?: AsyncIterable<Uint8Array | string>;
  /** Receives the console's bytes. If this returns a promise, the guest is paused until the promise resolves. */
  onOutput?: (bytes: Uint8Array) => unknown;
  /** Receives warnings and progress, a line at a time. By default they go to standard error. */
  onMessage?: (line: string) => void;
  /**
   * Like `onMessage`, for the lines that the `trace` option produces. If this returns a promise, the guest is paused
   * until the promise resolves.
   */
  onTrace?: (line: string) => unknown;
  /** Stops the guest. Calls in progress reject with the signal's reason. */
  signal?: AbortSignal;
}
