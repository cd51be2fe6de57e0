/** Standard input and output as an endpoint. */
import { fstatSync, readSync } from 'node:fs';
import type { Endpoint, EndpointEvents } from './endpoint.js';
import { streamOutput, withInput } from './files.js';

const STDIN = 0;
const CTRL_C = 0x03;
/** Up to this much of an input file is queued before the guest starts, so that it arrives at a repeatable time. */
const FIRST_CHUNK = 1024 * 1024;
/** A pipe gets this long to deliver the data that it already holds, which also keeps the run repeatable. */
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
  // If the process was suspended, the timer fires before pending reads complete, so wait one more turn for them.
  await new Promise(setImmediate);
  return endpoint;
}
