/** What the server, the page and its worker say to each other. */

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
  engine: 'jit' | 'interpreter';
  seed: string;
}

export interface Status {
  instructions: number;
  guestSeconds: number;
  screen: TextScreen;
}

export type ToWorker =
  | { kind: 'boot'; options: BootOptions }
  | { kind: 'input'; bytes: Uint8Array; port: number }
  | { kind: 'break' }
  /** The terminal has drawn the last output, and can take more. */
  | { kind: 'drawn' }
  | { kind: 'stop' };

export type FromWorker =
  | { kind: 'output'; bytes: Uint8Array }
  | { kind: 'status'; status: Status }
  | { kind: 'ended'; result: Result; report: string }
  | { kind: 'error'; message: string };
