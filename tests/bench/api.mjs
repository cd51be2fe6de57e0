// Boots a guest through the Node API. It takes the arguments of `zeropage boot` that the benchmark uses.
import { parseArgs } from 'node:util';
import { boot } from '../../dist/host/index.js';

const text = { type: 'string' };
const { values, positionals } = parseArgs({
  options: { initrd: text, cmdline: text, memory: text, timeout: text, expect: text },
  allowPositionals: true,
});
const vm = await boot({
  ...values,
  kernel: positionals[1],
  timeout: Number(values.timeout),
  onOutput: (bytes) => void process.stdout.write(bytes),
});
await vm.wait();
