// Boots a kernel on both engines and finds where they first differ:
//   npm run bisect -- KERNEL [--initrd FILE] [--append TEXT] [--from SECONDS] [--until SECONDS]
// Both times are in guest seconds. Before the time given by --from, only the translator runs.
import { readFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { planFirmware } from '../../../bios/plan.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import { describeDivergence, type Engine, findDivergence } from './bisect.js';
import { BootGuest } from './boot-guest.js';

const STRIDE = 20_000_000;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    initrd: { type: 'string', multiple: true, default: [] },
    append: { type: 'string', default: 'console=ttyS0' },
    from: { type: 'string', default: '0' },
    until: { type: 'string', default: '10' },
  },
});
if (positionals.length !== 1) throw new Error('give one kernel');
const file = (name: string) => ({ name, bytes: readFileSync(name) });
const firmware = await planFirmware({
  memory: 256 * 2 ** 20,
  kernel: file(positionals[0]),
  initrds: options.initrd.map(file),
  commandLine: options.append,
});

function start(engine: Engine) {
  if (Number(options.from) === 0) return new BootGuest(firmware, engine);
  const guest = new BootGuest(firmware, 'jit');
  guest.runTo(Number(options.from) * TICKS_PER_SECOND);
  return engine === 'jit' ? guest : guest.fork();
}

let progress = '';
const divergence = findDivergence(start, Number(options.until) * TICKS_PER_SECOND, STRIDE, (core) => {
  progress = `The engines agree up to instruction ${core.instructions}, at ${(core.ticks / TICKS_PER_SECOND).toFixed(3)} s.`;
  if (process.stderr.isTTY) process.stderr.write(`${progress}\r`);
  return true;
});
console.log(progress);
if (divergence) console.log(describeDivergence(divergence));
process.exitCode = divergence ? 1 : 0;
