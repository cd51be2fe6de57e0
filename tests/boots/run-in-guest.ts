import type { CpioEntry } from '../../images/cpio.js';
import { zeropage } from '../support/cli.js';
import { type StockName, scriptedGuest } from '../support/guests.js';

export interface Ran {
  /** Standard output and standard error together. */
  output: string;
  status: number;
}

/** Runs several named shell commands in one boot of a stock guest. Kernel messages stay out of their output. */
export async function runInGuest(
  name: StockName,
  commands: Record<string, string>,
  files: CpioEntry[],
  options: string[] = [],
): Promise<Map<string, Ran>> {
  const names = Object.keys(commands);
  const scripts = names.map((key) => ({ path: `commands/${key}`, data: commands[key] }));
  const script = `dmesg -n 1; for name in ${names.join(' ')}; do
    echo "<<< $name"; sh /commands/$name >/tmp/output 2>&1; status=$?; cat /tmp/output; echo ">>> $status"
  done`;
  const guest = await scriptedGuest(name, script, [...files, ...scripts]);
  const { status, stdout, stderr } = await zeropage(['boot', ...guest.args, '--timeout', '550', ...options]);
  if (status !== 0) throw new Error(`the guest failed: ${stderr}\n${stdout.slice(-3000)}`);
  const runs = stdout.replaceAll('\r\n', '\n').matchAll(/<<< (\S+)\n(.*?)>>> (\d+)\n/gs);
  return new Map([...runs].map(([, key, output, code]) => [key, { output, status: Number(code) }]));
}
