import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TICKS_PER_SECOND } from '../../../../common/time.js';
import { RealClock } from '../../../../host/machine/time/real-clock.js';
import { Timeline } from '../../../../host/machine/time/timeline.js';
import { TimelineDriver } from '../../../../host/session/drivers/timeline.js';
import { tickingGuest } from './ticking-guest.js';

const FOREVER = Number.POSITIVE_INFINITY;
const MILLISECOND = TICKS_PER_SECOND / 1000;

/** Runs on a real clock with a fake wall time that jumps by the given steps. A key is typed after some of the jumps. */
async function record(steps) {
  const guest = await tickingGuest();
  const timeline = new Timeline(guest.machine);
  const inputs = [];
  timeline.onInput = (input) => inputs.push(input);
  let wall = 0;
  const clock = new RealClock(timeline, () => wall);
  clock.run(FOREVER, undefined, 1);
  for (const [microseconds, key] of steps) {
    wall += microseconds / 1000;
    clock.run(FOREVER, undefined, 1);
    if (key !== null) timeline.give({ kind: 'serial', port: 0, bytes: Uint8Array.of(key) });
  }
  timeline.give({ kind: 'end' });
  return { ...guest, inputs, wall };
}

async function replay(inputs, stride) {
  const guest = await tickingGuest('interpreter');
  const driver = new TimelineDriver(new Timeline(guest.machine, inputs), 'replay');
  driver.give({ kind: 'serial', port: 0, bytes: Uint8Array.of(1) });
  const { core } = guest.machine;
  while ((await driver.run(core.ticks + 7 * stride, core.instructions + stride)).kind !== 'quit');
  return guest;
}

test('a replay ends in the recorded state, on the other engine and however it is cut into runs', async () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: 0, max: 2500 }), fc.option(fc.nat(255))), { minLength: 8 });
  let answers = 0;
  const property = fc.asyncProperty(steps, fc.integer({ min: 3000, max: 1e6 }), async (steps, stride) => {
    const recorded = await record(steps);
    const replayed = await replay(recorded.inputs, stride);
    expect(replayed.look()).toEqual(recorded.look());
    expect(replayed.output).toEqual(recorded.output);
    answers += recorded.output.length;
  });
  await fc.assert(property, { seed: 1, numRuns: 8 });
  expect(answers).toBeGreaterThan(20);
});

test('a replay that leaves its recording says so', async () => {
  const { inputs } = await record([[3000, 65]]);
  inputs.at(-1).instructions++;
  await expect(replay(inputs, 1e6)).rejects.toThrow(/has left its recording/);
});

test("the real clock keeps the wall's time, and a stalled guest misses no timer tick", async () => {
  const { machine, inputs, timerCount } = await record(Array.from({ length: 10 }, () => [20_000, null]));
  expect(inputs.some(({ kind }) => kind === 'stall')).toBe(true);
  expect(machine.ticks / MILLISECOND).toBeCloseTo(200, 1);
  expect(Math.abs(timerCount() - 200)).toBeLessThanOrEqual(2);
});

test('an hour for which the host slept is made up at one go', async () => {
  const { machine, inputs } = await record([[3600e6, null]]);
  expect(machine.ticks / TICKS_PER_SECOND).toBeCloseTo(3600, 3);
  expect(inputs.length).toBeLessThan(5);
});
