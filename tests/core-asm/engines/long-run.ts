// Runs many random programs on both engines, and compares the results. Start it with:
//   npm run test:programs -- [--programs N] [--seed N]
import { parseArgs } from 'node:util';
import { instructionTable } from '../silicon/table.js';
import { compareProgram } from './compare-program.js';

const MOST_REPORTS = 5;

const { values: options } = parseArgs({
  options: { programs: { type: 'string', default: '2000' }, seed: { type: 'string', default: '1000' } },
});
const table = instructionTable();
const total = { programs: 0, instructions: 0, translated: 0, faults: 0, interrupts: 0, mismatches: 0 };
while (total.programs < Number(options.programs) && total.mismatches < MOST_REPORTS) {
  const { mismatch, guest } = compareProgram(table, Number(options.seed) + total.programs++);
  if (mismatch) console.log(`${mismatch}\n`);
  total.mismatches += mismatch ? 1 : 0;
  total.instructions += guest.core.instructions;
  total.translated += guest.core.statistics().translatedInstructions;
  total.faults += guest.faults;
  total.interrupts += guest.interrupts;
}
console.log(
  Object.entries(total)
    .map(([name, count]) => `${count} ${name}`)
    .join(', '),
);
process.exitCode = total.mismatches > 0 ? 1 : 0;
