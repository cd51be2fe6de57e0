import { constants } from 'node:os';

/** The signals that Ctrl-C, a closed terminal and a cancelled CI job send. */
const ENDING_SIGNALS = ['SIGHUP', 'SIGINT', 'SIGTERM'] as const;

interface Received {
  signal: NodeJS.Signals;
  /** The exit status that a shell reports for a program killed by this signal. */
  exitStatus: number;
}

let received: Received | undefined;
const listeners: [NodeJS.Signals, () => void][] = [];

/** The first signal that `onEndingSignal` has caught. */
export function receivedSignal(): Received | undefined {
  return received;
}

/**
 * Calls `wrapUp` on the first of `ENDING_SIGNALS` that arrives. Later signals are ignored, as a CI runner and its shell
 * may both send one.
 */
export function onEndingSignal(wrapUp: (signal: NodeJS.Signals, exitStatus: number) => void): void {
  for (const signal of ENDING_SIGNALS) {
    const listener = (): void => {
      if (received) return;
      received = { signal, exitStatus: 128 + constants.signals[signal] };
      wrapUp(signal, received.exitStatus);
    };
    listeners.push([signal, listener]);
    process.on(signal, listener);
  }
}

/**
 * Gives `ENDING_SIGNALS` their default action, which ends the process, until the returned function is called. Use this
 * around a synchronous wait, during which no listener can run.
 */
export function letSignalsKill(): () => void {
  const suspended = received ? [] : listeners.splice(0);
  for (const [signal, listener] of suspended) process.off(signal, listener);
  return () => {
    for (const [signal, listener] of suspended) process.on(signal, listener);
    listeners.push(...suspended);
  };
}
