// Compares both engines with the host CPU on many test cases. Start it with:
//   npm run test:silicon -- [--cases N] [--seed N] [--rows PATTERN]
import { parseArgs } from 'node:util';
import { Differential } from './differential.js';
import { hostRows } from './table.js';

/** Each encoding gets many test cases, because translating an instruction costs as much as running dozens of cases. */
const ROUND = { encodings: 8, cases: 128 };

const { values: options } = parseArgs({
  options: {
    cases: { type: 'string', default: '10000000' },
    seed: { type: 'string', default: '1000' },
    rows: { type: 'string', default: '' },
  },
});
const rows = hostRows().filter((row) => new RegExp(options.rows).test(row.text));
if (rows.length === 0) throw new Error(`no row that the host can run matches ${options.rows}`);

const differential = new Differential();
const reported = new Set<string>();
let cases = 0;
for (let seed = Number(options.seed); cases < Number(options.cases); seed++) {
  differential.run(rows, { seed, ...ROUND });
  cases += rows.length * ROUND.encodings * ROUND.cases;
  for (const { example } of differential.results.values()) {
    if (!example || reported.has(example)) continue;
    reported.add(example);
    console.log(`Seed ${seed}: ${example}\n`);
  }
  console.log(`${cases} cases of ${rows.length} rows, and ${reported.size} rows with a mismatch`);
}
differential.close();
process.exitCode = reported.size > 0 ? 1 : 0;
