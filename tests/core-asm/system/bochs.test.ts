import { describe, expect, test } from 'vitest';
import { requireTool } from '../../support/tools.js';
import { FAMILIES, QUICK_COUNT, scenariosOf } from './cases.js';
import { describeScenario, differences, vectorOf } from './compare.js';
import { encode, runOnBochs, runOnEngine } from './machines.js';

const ROUNDS = Number(process.env.ZEROPAGE_ROUNDS ?? 1);
const INVALID_OPCODE = 6;

describe('both engines end where Bochs does', () => {
  test.for(Object.keys(FAMILIES))('%s', async (family, context) => {
    requireTool(context, 'bochs');
    for (let seed = 1; seed <= ROUNDS; seed++) {
      const scenarios = scenariosOf(family, QUICK_COUNT, seed);
      const list = encode(scenarios);
      const { outcomes, log } = await runOnBochs(list);
      expect(outcomes.length, log.slice(-3000)).toBe(scenarios.length);
      expect(scenarios.map((scenario, index) => vectorOf(scenario, outcomes[index]))).toContain(INVALID_OPCODE);

      for (const engine of ['interpreter', 'jit'] as const) {
        const ours = runOnEngine(engine, list, scenarios.length);
        const mismatches = scenarios.flatMap((scenario, index) => {
          const found = index < ours.length ? differences(scenario, outcomes[index], ours[index]) : ['it did not end'];
          return found.length ? `number ${index}, ${describeScenario(scenario)}: ${found.join('; ')}` : [];
        });
        expect(mismatches, `${engine}, seed ${seed}`).toEqual([]);
      }
    }
  });
});
