/** The messages between the server, the page and the page's worker. */

import type { Picture } from '../../../../devices/display/render.js';
import type { TextScreen } from '../../../../devices/vga.js';
import type { Result } from '../../../judge/result.js';
import type { BootOptions } from '../../../options/options.js';

export interface ServedImage {
  name: string;
  url: string;
}

/** The content of the server's guest.json, which holds the form's initial values. */
export interface ServedGuest {
  kernel: ServedImage;
  initrd: ServedImage[];
  /** Whether the initrd is our own, which reads the terminal's size from COM2. */
  sendsSize: boolean;
  cmdline: string;
  entry: string;
  memory: string;
  machine: string;
  /** The options that the form has no field for. */
  others: Pick<BootOptions, 'engine' | 'seed' | 'cpu' | 'cpus' | 'schedule' | 'net' | 'nic'>;
}

export interface Status {
  instructions: number;
  guestSeconds: number;
}

export type ToWorker =
  | { kind: 'boot'; options: BootOptions }
  | { kind: 'input'; bytes: Uint8Array; port: number }
  | { kind: 'break' }
  /** `code` is the `KeyboardEvent.code` of the key. */
  | { kind: 'key'; code: string; isDown: boolean }
  /**
   * Asks for one `display` message. The page asks only while the display is shown, and only once it has drawn the
   * previous frame.
   */
  | { kind: 'look' }
  /** The terminal has drawn the last output, and can take more. */
  | { kind: 'drawn' }
  | { kind: 'stop' };

export type FromWorker =
  | { kind: 'output'; bytes: Uint8Array }
  | { kind: 'status'; status: Status }
  /** `picture` is set only in a graphics mode. */
  | { kind: 'display'; screen: TextScreen; picture?: Picture }
  | { kind: 'ended'; result: Result; report: string }
  | { kind: 'error'; message: string };
