/** For `zeropage run`: connects the standard streams of the command in the guest to zeropage's own. */
import { PassThrough } from 'node:stream';
import { pipedInput, stdoutFailed, writeStdout } from '../../node/stdio.js';
import { writeWithPace } from '../../node/streams.js';
import { SIZE_PORT } from '../terminal/size.js';
import { attachTerminal, type Terminal } from '../terminal/terminal.js';
import type { AgentLine, Streams } from './agent/line.js';

/**
 * How long the guest is paused to wait for a piece of input. A file, or a pipe that already holds data, delivers well
 * within this time, so the guest gets each piece at the instruction that asked for it.
 */
const PATIENCE_MS = 250;

export interface StandardStreams extends Streams {
  /** Call when the machine that runs the command starts. */
  connect(line: AgentLine): void;
  close(): void;
}

/** Starts the first read of `input` at once, so that the wait for it overlaps with starting the machine. */
function readAhead(input: AsyncGenerator<Uint8Array>): AsyncIterable<Uint8Array> {
  const first = input.next();
  first.catch(() => {});
  return (async function* () {
    const { value } = await first;
    if (!value) return;
    yield value;
    yield* input;
  })();
}

const errors = (bytes: Uint8Array): unknown => writeWithPace(process.stderr, bytes);

/** The streams for a command that is not on a terminal. They call `stop` to end the run if stdout can take no more. */
export function pipedStreams(stop: () => void, input = pipedInput()): StandardStreams {
  let askedAt: number | undefined = performance.now();
  return {
    input: readAhead(input),
    patience() {
      const waited = performance.now() - (askedAt ?? performance.now());
      askedAt = undefined;
      return process.stdin.isTTY ? 0 : Math.max(0, PATIENCE_MS - waited);
    },
    output: (bytes) => (stdoutFailed() ? stop() : writeStdout(bytes)),
    errors,
    connect() {},
    // A read that is still pending would keep the process alive.
    close: () => void process.stdin.destroy(),
  };
}

/**
 * The streams for an interactive shell. Our terminal is in raw mode, and the guest's pseudo-terminal does the line
 * editing.
 */
export function terminalStreams(stop: () => void): StandardStreams {
  const keys = new PassThrough();
  let terminal: Terminal | undefined;
  return {
    input: keys,
    patience: () => 0,
    output(bytes) {
      terminal?.observe(bytes);
      return stdoutFailed() ? stop() : writeStdout(bytes);
    },
    errors,
    connect(line) {
      const send = (bytes: Uint8Array, port?: number): void => {
        if (port === SIZE_PORT) line.resizeTerminal(process.stdout.rows, process.stdout.columns);
        else keys.write(bytes);
      };
      terminal = attachTerminal({ send, sendBreak() {}, quit: stop, sendsSize: true });
    },
    close: () => terminal?.restore(),
  };
}
