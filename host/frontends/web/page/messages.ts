/** What the server, the page and its worker say to each other. */

import type { Picture } from '../../../../devices/display/render.js';
import type { TextScreen } from '../../../../devices/vga.js';
import type { Result } from '../../../judge/result.js';
import type { BootOptions } from '../../../options/options.js';

export interface ServedImage {
  name: string;
  url: string;
}

/** The server's guest.json: what the form starts with. */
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
  /** `code` is that of a `KeyboardEvent`. */
  | { kind: 'key'; code: string; isDown: boolean }
  /**
   * Asks for one `display` message. The page asks only while the display is shown, and after drawing the previous
   * frame.
   */
  | { kind: 'look' }
  /** The terminal has drawn the last output, and can take more. */
  | { kind: 'drawn' }
  | { kind: 'stop' };

export type FromWorker =
  | { kind: 'output'; bytes: Uint8Array }
  | { kind: 'status'; status: Status }
  /** There is a picture only in a graphics mode. */
  | { kind: 'display'; screen: TextScreen; picture?: Picture }
  | { kind: 'ended'; result: Result; report: string }
  | { kind: 'error'; message: string };
