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
  return { first, ...(await runToEnd({ ...guest, ...given, replay: record, onMessage() {} })) };
}

test.each([
  [OOPS, {}, 'oops'],
  [OOPS, { expect: 'still here' }, 'oops'],
  [OOPS, { allowOops: true }, 'poweroff'],
  [OOPS, { expect: 'Oops' }, 'expected'],
  ['healthy\n', {}, 'poweroff'],
])('the replay of %j, recorded with allowOops and given %j, ends as %s', async (text, given, reason) => {
  expect((await replayed(printing(text, THEN.powerOff), { allowOops: true }, given)).reason).toBe(reason);
});

test('a replay that fails for an oops still runs to the end of its recording', async () => {
  const { first, output, instructions } = await replayed(printing(OOPS, THEN.powerOff), { allowOops: true });
  expect([output, instructions]).toEqual([first.output, first.instructions]);
});

test('a replay warns of a reboot that only its recording allows', async () => {
  const recorded = { allowReboot: true, expect: ['probe done', 'probe done'] };
  expect((await replayed(probe('reset'), recorded)).warnings).toEqual([expect.stringContaining('--allow-reboot')]);
  expect((await replayed(probe('reset'), recorded, { allowReboot: true })).warnings).toBeUndefined();
});
