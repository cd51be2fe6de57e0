/** Standard input and output as the host's end of a character device. */
import { fstatSync, readSync } from 'node:fs';
import type { Endpoint, EndpointEvents } from './endpoint.js';
import { streamOutput, withInput } from './files.js';

const STDIN = 0;
const CTRL_C = 0x03;
/**
 * If stdin is a file, up to this many bytes of it are queued before the guest starts, so that they reach the guest at
 * the same guest time in every run.
 */
const FIRST_CHUNK = 1024 * 1024;
/**
 * If stdin is a pipe, we wait this long before the guest starts, so that data already in the pipe reaches the guest at
 * the same guest time in every run.
 */
const GRACE_MILLISECONDS = 20;

export interface StdioOptions {
  /** Whether Ctrl-C at a terminal interrupts zeropage. */
  signals: boolean;
  /** Whether standard input is a terminal that we are allowed to read and put in raw mode. */
  ownsTerminal: boolean;
}

export async function openStdio({ signals, ownsTerminal }: StdioOptions, events: EndpointEvents): Promise<Endpoint> {
  const { stdin, stdout } = process;
  const output = streamOutput(stdout);
  if (stdin.isTTY && !ownsTerminal) return output;
  if (stdin.isTTY) {
    // Node restores the terminal's mode when the process exits.
    stdin.setRawMode(true);
    if (signals) stdin.on('data', (bytes: Buffer) => bytes.includes(CTRL_C) && process.kill(process.pid, 'SIGINT'));
    return withInput(output, stdin, events);
  }
  const status = fstatSync(STDIN);
  if (status.isFile() || status.isCharacterDevice()) {
    const chunk = new Uint8Array(FIRST_CHUNK);
    const count = readSync(STDIN, chunk);
    events.receive(chunk.subarray(0, count));
    if (count > 0 && (count === FIRST_CHUNK || !status.isFile())) return withInput(output, stdin, events);
    events.setOpen(false);
    return output;
  }
  const endpoint = withInput(output, stdin, events);
  await new Promise((resolve) => stdin.once('end', resolve) && setTimeout(resolve, GRACE_MILLISECONDS));
  // If the process was suspended during the wait, the timer fires before the pending reads complete. Wait one more turn
  // of the event loop for those reads.
  await new Promise(setImmediate);
  return endpoint;
}
