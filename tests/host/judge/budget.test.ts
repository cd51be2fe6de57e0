import { expect, test } from 'vitest';
import { checkOptions } from '../../../host/options/settings.js';
import { zeropage } from '../../support/cli.js';
import { probeKernel, stockImage } from '../../support/guests.js';
import { scratchFile } from '../../support/scratch.js';
import { printing, printingRom, runToEnd, THEN } from '../../support/tiny-guests.js';

test.for(['jit', 'interpreter'] as const)('on the %s, a budget is exact to one instruction', async (engine) => {
  const guest = printing('first line\nsecond line\n', THEN.again, { expect: 'second', engine });
  const { instructions } = await runToEnd(guest);
  expect(await runToEnd({ ...guest, budget: instructions })).toMatchObject({ verdict: 'pass', instructions });
  expect(await runToEnd({ ...guest, budget: instructions - 1 })).toMatchObject({
    reason: 'budget',
    exitStatus: 1,
    message: `the console showed "second" after ${instructions} instructions, and the budget is ${instructions - 1}`,
  });
});

test('a guest that never gets there is stopped, at the same instruction on both engines', async () => {
  // After printing, the guest loops for ever: again: dec cx; jmp again
  const guest = printing('hello\n', '49 eb fd', { expect: 'never', budget: '3M' });
  const { instructions, message } = await runToEnd(guest);
  expect(message).toBe('the budget of 3,000,000 instructions ran out, and the console has not shown "never"');
  expect(instructions - 3e6).toBeLessThanOrEqual(1e6);
  expect(await runToEnd({ ...guest, engine: 'interpreter' })).toMatchObject({ reason: 'budget', instructions });
  expect(await runToEnd({ ...guest, expect: undefined })).toMatchObject({ verdict: 'fail', reason: 'budget' });
});

test('a failure of the guest keeps its own reason', async () => {
  expect(await runToEnd(printing('', THEN.halt, { budget: 1 }))).toMatchObject({ reason: 'halt' });
});

test('a suite fails a test that is over its budget, with steps too, and gives the command to repeat it', async () => {
  const suite = scratchFile(
    'suite.yaml',
    `defaults: { kernel: ${probeKernel()}, memory: 16M }
tests:
  - { name: within, expect: zeropage, budget: 1.5G }
  - { name: over, expect: zeropage, budget: 100 }
  - { name: over in steps, steps: [expect: zeropage], budget: 100 }`,
  );
  const { status, stderr } = await zeropage(['test', suite, '--jobs', '1']);
  expect(status).toBe(1);
  expect(stderr.match(/instructions, and the budget is 100/g)).toHaveLength(2);
  expect(stderr).toMatch(/1 passed, 2 failed/);
  expect(stderr).toContain('--budget 100');
});

test('a budget is a whole number of instructions, in any usual spelling', () => {
  const read = (budget) => checkOptions({ budget }).budget;
  expect(['1.1G', '900m', '1,234,567', '1_000', 5].map(read)).toEqual([1.1e9, 9e8, 1234567, 1000, 5]);
  for (const bad of ['0', '1.5', '1,5G', '-3', '', 'lots']) expect(() => read(bad)).toThrow('--budget takes a number');
});

test('a budget that runs out is not the failure that a suite expects', async () => {
  const bios = scratchFile('rom', printingRom('hello\n', '49 eb fd'));
  const tests = [{ name: 'crashes', bios, expect: 'never', budget: '1M', expectFailure: true }];
  const { status, stdout, stderr } = await zeropage(['test', scratchFile('suite.json', JSON.stringify({ tests }))]);
  expect([status, stdout + stderr]).toEqual([1, expect.stringContaining('budget')]);
});

test.for([
  ['10M', 'decompressor'],
  ['600M', 'kernel'],
])('a silent Linux that is stopped after %s instructions is in its %s', async ([budget, stage]) => {
  const { kernel } = await stockImage('cloud-amd64');
  expect((await runToEnd({ kernel, cmdline: 'console=null', expect: 'never', budget })).report?.stage).toBe(stage);
});
