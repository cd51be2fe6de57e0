/**
 * Implements `-daemonize`. Node cannot fork, so the program starts itself again, detached, and waits until that copy is
 * ready.
 */
import { spawn } from 'node:child_process';

const MARK = 'ZEROPAGE_QEMU_DAEMON';

export function isDaemon(): boolean {
  return process.env[MARK] !== undefined && process.send !== undefined;
}

/** Resolves to 0 once the daemon runs, or to its exit status if it could not start. */
export function startDaemon(): Promise<number> {
  const daemon = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    env: { ...process.env, [MARK]: '1' },
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  // The daemon's stderr is relayed, not inherited. An inherited stderr would stay open after we exit, so a caller that
  // reads our stderr to its end would wait for as long as the daemon runs.
  daemon.stderr?.on('data', (bytes) => process.stderr.write(bytes));
  return new Promise((resolve, reject) => {
    daemon.on('error', reject).on('close', (status) => resolve(status ?? 1));
    // Wait one turn of the event loop, so that the daemon's earlier stderr output is relayed first.
    daemon.on('message', () => setImmediate(resolve, 0));
  });
}

export function reportReady(): void {
  process.send?.('ready', () => process.connected && process.disconnect());
}
