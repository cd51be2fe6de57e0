import { constants } from 'node:os';

/** What Ctrl-C, a closed terminal and a cancelled CI job send. */
const ENDING_SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;

interface Received {
  signal: NodeJS.Signals;
  /** What a shell reports for a program that this signal has ended. */
  exitStatus: number;
}

let received: Received | undefined;

/** The first signal that `onEndingSignal` has caught. */
export function receivedSignal(): Received | undefined {
  return received;
}

/** Calls `wrapUp` at the first such signal. Later ones are ignored, as a job's runner and its shell may both send one. */
export function onEndingSignal(wrapUp: (signal: NodeJS.Signals, exitStatus: number) => void): void {
  for (const signal of ENDING_SIGNALS) {
    process.on(signal, () => {
      if (received) return;
      received = { signal, exitStatus: 128 + constants.signals[signal] };
      wrapUp(signal, received.exitStatus);
    });
  }
}
