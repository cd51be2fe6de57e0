import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { isLinuxOnX64, requireTool } from '../../support/tools.js';
import { Differential } from './differential.js';
import { hostRows, isSimd, isX87 } from './table.js';

const rows = hostRows();
const families = [
  { name: 'integer', rounds: 3, rows: rows.filter((row) => !isSimd(row) && !isX87(row)) },
  { name: 'x87', rounds: 2, rows: rows.filter(isX87) },
  { name: 'MMX and SSE', rounds: 2, rows: rows.filter((row) => isSimd(row) && !row.vex) },
  { name: 'AVX', rounds: 1, rows: rows.filter((row) => isSimd(row) && row.vex) },
];

describe.runIf(isLinuxOnX64())('both engines against the host CPU', () => {
  test.for(families)('every $name row does what the silicon does', async (family, context) => {
    requireTool(context, 'gcc');
    const differential = new Differential();
    context.onTestFinished(() => differential.close());
    for (let seed = 1; seed <= family.rounds; seed++) {
      differential.run(family.rows, { seed, encodings: 6, cases: 24 });
      // Yield to the event loop, because the test runner gives up on a worker that does not answer for a minute.
      await setImmediate();
    }

    expect(differential.mismatches.join('\n\n')).toBe('');
    const neverCompleted = family.rows.filter((row) => differential.results.get(row).completed === 0);
    expect(neverCompleted.filter((row) => !row.mnemonic.startsWith('ud')).map((row) => row.text)).toEqual([]);
    const { translatedInstructions, interpretedInstructions } = differential.translator.machine.core.statistics();
    expect(translatedInstructions).toBeGreaterThan(interpretedInstructions);
  });
});
