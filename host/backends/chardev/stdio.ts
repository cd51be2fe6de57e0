/** Standard input and output as an endpoint. */
import { fstatSync, readSync } from 'node:fs';
import type { Endpoint, EndpointEvents } from './endpoint.js';
import { streamOutput, withInput } from './files.js';

const STDIN = 0;
const CTRL_C = 0x03;
/** This much of a file is the guest's from its first instruction, so that a run with such input repeats. */
const FIRST_CHUNK = 1024 * 1024;
/** A pipe gets this long to deliver what it already holds, for the same reason. */
const GRACE_MILLISECONDS = 20;

export interface StdioOptions {
  /** Whether Ctrl-C at a terminal interrupts us. */
  signals: boolean;
  /** Whether standard input is a terminal that we may take. */
  ownsTerminal: boolean;
}

export async function openStdio({ signals, ownsTerminal }: StdioOptions, events: EndpointEvents): Promise<Endpoint> {
  const { stdin, stdout } = process;
  const output = streamOutput(stdout);
  if (stdin.isTTY && !ownsTerminal) return output;
  if (stdin.isTTY) {
    // Node puts the terminal back when the process exits.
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
  // After a stall of the whole process, timers run before the reads that are ready.
  await new Promise(setImmediate);
  return endpoint;
}
