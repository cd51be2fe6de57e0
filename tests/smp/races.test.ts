import { describe, expect, test } from 'vitest';
import { smpGuest } from './guests.js';
import { runMachine } from './machine.js';

const SCHEDULES = Array.from({ length: 200 }, (_, index) => index + 1);

describe.each([
  ['lost-update', 'an update was lost\n', 'debug-exit'],
  ['check-then-use', 'the account is overdrawn\n', 'debug-exit'],
  ['lock-order', '', 'halt'],
  ['missed-wake-up', '', 'halt'],
  ['use-after-free', 'a freed object was read\n', 'debug-exit'],
  ['missing-shootdown', 'a stale translation was used\n', 'debug-exit'],
])('the race %s', (append, output, kind) => {
  test('hides in the fair order, shows within 200 schedules, and repeats from its number', async (context) => {
    const guest = { ...smpGuest(context, 'races'), append };
    const run = await runMachine(guest);
    expect(run(0).kind).toBe('poweroff');
    const failing = SCHEDULES.filter((schedule) => run(schedule).kind !== 'poweroff');
    expect(failing.length).toBeGreaterThan(0);
    const first = run(failing[0]);
    expect(first).toMatchObject({ kind, output });
    expect((await runMachine({ ...guest, engine: 'interpreter' }))(failing[0])).toEqual(first);
  });

  test('is gone from its corrected twin', async (context) => {
    const run = await runMachine({ ...smpGuest(context, 'races'), append: `${append} fixed` });
    expect(SCHEDULES.filter((schedule) => run(schedule).kind !== 'poweroff')).toEqual([]);
  });
});
