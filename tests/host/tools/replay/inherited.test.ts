import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { BootOptions } from '../../../../host/index.js';
import { scratchFolder } from '../../../support/scratch.js';
import { printing, probe, runToEnd, THEN } from '../../../support/tiny-guests.js';

const OOPS = 'Oops: 0002 [#1] SMP\n---[ end trace 0 ]---\nstill here\n';

async function replayed(guest: BootOptions, recorded: BootOptions, given: BootOptions = {}) {
  const record = join(scratchFolder(), 'run.rec');
  const first = await runToEnd({ ...guest, ...recorded, record });
  expect(first.verdict).toBe('pass');
  return runToEnd({ ...guest, ...given, replay: record, onMessage() {} });
}

test.each([
  [OOPS, {}, true],
  [OOPS, { expect: 'still here' }, true],
  [OOPS, { allowOops: true }, false],
  [OOPS, { expect: 'Oops' }, false],
  ['healthy\n', {}, false],
])('the replay of %j, recorded with allowOops and given %j, passes; with a warning: %s', async (text, given, warns) => {
  const { verdict, warnings } = await replayed(printing(text, THEN.powerOff), { allowOops: true }, given);
  expect([verdict, warnings]).toEqual(['pass', warns ? [expect.stringContaining('--allow-oops')] : undefined]);
});

test('a replay warns of a reboot that only its recording allows', async () => {
  const recorded = { allowReboot: true, expect: ['probe done', 'probe done'] };
  expect((await replayed(probe('reset'), recorded)).warnings).toEqual([expect.stringContaining('--allow-reboot')]);
  expect((await replayed(probe('reset'), recorded, { allowReboot: true })).warnings).toBeUndefined();
});
