import { readFileSync } from 'node:fs';
import { runProgram } from './cli.js';
import { scratchFile } from './scratch.js';
import { requireTool } from './tools.js';

/**
 * Runs QEMU with its output going to a file. With a pipe, QEMU drops bytes if the pipe is full and the guest does not
 * wait for its UART.
 */
export async function runRealQemu(context: Parameters<typeof requireTool>[0], args: string[]) {
  const qemu = requireTool(context, 'qemu-system-x86_64', 'qemu-system-x86');
  const log = scratchFile('qemu.log', '');
  const { status, stderr } = await runProgram('sh', ['-c', 'exec "$@" > "$0"', log, qemu, ...args]);
  return { status, stderr, stdout: readFileSync(log, 'utf8') };
}
