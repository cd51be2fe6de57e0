import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { ESCAPE_HELP, EscapeKeys } from './escape-keys.js';
import { ScreenModes } from './screen-modes.js';
import { SIZE_PORT, sizeMessage } from './size.js';

export interface TerminalGuest {
  send(bytes: Uint8Array, port?: number): void;
  sendBreak(): void;
  quit(): void;
  /** Whether the guest reads the terminal's size from COM2, as the default guest does. */
  sendsSize: boolean;
}

export interface Terminal {
  /**
   * Call this with all guest output that goes to the screen, so that `restore` can undo the terminal modes that the
   * guest sets.
   */
  observe(bytes: Uint8Array): void;
  /** Restores the terminal's original modes. This also happens automatically on a signal and when the process exits. */
  restore(): void;
}

/** The default options of an interactive run. */
export const TERMINAL_DEFAULTS = { clock: 'real', timeout: 0 } as const;

const ENDING_SIGNALS = ['SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGTERM'] as const;

/**
 * Whether standard input is a terminal and we are in its foreground. A background job that read the terminal would be
 * stopped by SIGTTIN. Without /proc, we assume that we are in the foreground.
 */
export function ownsTerminal(): boolean {
  if (!process.stdin.isTTY) return false;
  try {
    const stat = readFileSync('/proc/self/stat', 'latin1');
    const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return foregroundGroup === group || foregroundGroup === '-1';
  } catch {
    return true;
  }
}

/** Makes the terminal at standard input raw, and gives its keys to the guest. */
export function attachTerminal(guest: TerminalGuest): Terminal {
  const { stdin } = process;
  const screen = [process.stdout, process.stderr].find((stream) => stream.isTTY);
  const modes = new ScreenModes();
  const keys = new EscapeKeys({
    send: (bytes) => guest.send(bytes),
    sendBreak: () => guest.sendBreak(),
    help: () => process.stderr.write(`\n${ESCAPE_HELP}`),
    quit: () => guest.quit(),
  });
  const removers: (() => void)[] = [];

  function listen<Args extends unknown[]>(
    source: NodeJS.EventEmitter,
    event: string,
    handle: (...args: Args) => void,
  ): void {
    const listener = handle as (...args: unknown[]) => void;
    source.on(event, listener);
    removers.push(() => source.off(event, listener));
  }

  function sendSize(): void {
    if (guest.sendsSize && screen?.rows) guest.send(sizeMessage(screen.rows, screen.columns), SIZE_PORT);
  }

  function restore(): void {
    if (removers.length === 0) return;
    for (const remove of removers.splice(0)) remove();
    if (process.stdout.isTTY && modes.undo) process.stdout.write(modes.undo);
    stdin.setRawMode(false);
    stdin.pause();
  }

  // After a hangup every operation on the terminal emits an error, including the operations in `restore`. So this
  // listener, unlike the others, is never removed.
  stdin.on('error', () => {
    if (removers.length > 0) guest.quit();
  });
  listen(stdin, 'data', (bytes: Uint8Array) => keys.feed(bytes));
  listen(process, 'exit', restore);
  for (const signal of ENDING_SIGNALS) {
    listen(process, signal, () => {
      restore();
      if (process.listenerCount(signal) === 0) process.exit(128 + constants.signals[signal]);
    });
  }
  if (process.platform !== 'win32') {
    listen(process, 'SIGTSTP', () => {
      stdin.setRawMode(false);
      process.kill(process.pid, 'SIGSTOP');
    });
    listen(process, 'SIGCONT', () => {
      // The shell changed the terminal's mode while we were stopped. After a SIGSTOP, Node still believes that the mode
      // is raw and would skip setting it again, so we switch raw mode off first.
      stdin.setRawMode(false);
      stdin.setRawMode(true);
    });
  }
  if (screen) listen(screen, 'resize', sendSize);

  stdin.setRawMode(true);
  stdin.resume();
  sendSize();
  return { observe: (bytes) => modes.observe(bytes), restore };
}
