/** Enforces the wall timeout even when I/O blocks, and shuts down cleanly on a signal. */
import { EXIT_STATUS } from '../../judge/result.js';
import { limitPipeWaits } from '../../node/pipes.js';
import { onEndingSignal, receivedSignal } from '../../node/signals.js';
import { flushStderr, flushStdout, stdoutStalled, unblockTerminal } from '../../node/stdio.js';
import type { Vm } from '../../session/vm.js';

/** Starts the wall timeout, which is `seconds` long and may be Infinity. Call this before the first file is read. */
export function startTimeout(seconds: number): void {
  const deadline = performance.now() + 1000 * seconds;
  limitPipeWaits(() => deadline - performance.now());
  if (Number.isFinite(seconds)) unblockTerminal();
}

/**
 * Applies the run's timeout to waits for pipes, and makes a signal end the run with a result whose reason is
 * `interrupted`. Call this once the guest is loaded.
 */
export function supervise(vm: Pick<Vm, 'millisecondsLeft' | 'interrupt'>): void {
  limitPipeWaits(() => (receivedSignal() ? 0 : vm.millisecondsLeft));
  onEndingSignal((signal, exitStatus) => vm.interrupt(signal, exitStatus));
}

/**
 * Ends the process, even if buffered output is still waiting for a reader. Call this last. If a signal ended the run
 * and stdin is not a terminal, the signal is raised again, so that the parent sees the process die of that signal.
 */
export async function endProcess(): Promise<void> {
  if (process.stdout.writableLength > 0) await flushStdout();
  const isFlushed = (process.stderr.writableLength === 0 || (await flushStderr())) && !stdoutStalled();
  const received = receivedSignal();
  if (received) {
    process.removeAllListeners(received.signal);
    // At a terminal, only exit with the status that the signal would give. Dying of the signal would make the shell
    // print a message of its own.
    if (!process.stdin.isTTY) process.kill(process.pid, received.signal);
    process.exit(received.exitStatus);
  }
  if (!isFlushed) process.exit(process.exitCode || EXIT_STATUS.timeout);
}
