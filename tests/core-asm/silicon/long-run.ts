// The long differential run: npm run test:silicon -- [--cases N] [--seed N] [--rows PATTERN]
import { parseArgs } from 'node:util';
import { Differential } from './differential.js';
import { instructionTable, runsOnHost } from './table.js';

const ROUND = { encodings: 16, cases: 32 };

const { values: options } = parseArgs({
  options: {
    cases: { type: 'string', default: '10000000' },
    seed: { type: 'string', default: '1000' },
    rows: { type: 'string', default: '' },
  },
});
const rows = instructionTable().filter((row) => runsOnHost(row) && new RegExp(options.rows).test(row.text));
if (rows.length === 0) throw new Error(`no row that the host can run matches ${options.rows}`);

const differential = new Differential();
let cases = 0;
for (let seed = Number(options.seed); cases < Number(options.cases); seed++) {
  differential.run(rows, { seed, ...ROUND });
  cases += rows.length * ROUND.encodings * ROUND.cases;
  if (process.stderr.isTTY) process.stderr.write(`${cases} cases\r`);
}
differential.close();
const { mismatches } = differential;
for (const mismatch of mismatches) console.log(`${mismatch}\n`);
console.log(`${cases} cases of ${rows.length} rows, and ${mismatches.length} rows with a mismatch`);
process.exitCode = mismatches.length > 0 ? 1 : 0;
