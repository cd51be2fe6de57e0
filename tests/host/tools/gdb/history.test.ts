import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { InputError } from '../../../../common/input-error.js';
import { Timeline } from '../../../../host/machine/time/timeline.js';
import { Checkpoints } from '../../../../host/tools/gdb/checkpoints.js';
import { History } from '../../../../host/tools/gdb/history.js';
import { TIMER_COUNT, TIMER_HANDLER, tickingGuest } from '../replay/ticking-guest.js';

const FOREVER = Number.POSITIVE_INFINITY;
const LONG_ENOUGH_FOR_A_CHECKPOINT = 1000;

function finish(journey) {
  for (;;) {
    const { done, value } = journey.next();
    if (done) return value;
  }
}

async function debugged() {
  const guest = await tickingGuest();
  const timeline = new Timeline(guest.machine);
  return { ...guest, core: guest.machine.core, timeline, history: new History(timeline) };
}

test('steps back retrace the steps forward, past inputs and checkpoints', async () => {
  const stretches = fc.array(fc.integer({ min: 1, max: 6e6 }), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(stretches, async (stretches) => {
    const { core, timeline, history, look } = await debugged();
    for (const ticks of stretches) {
      timeline.run(core.ticks + ticks);
      timeline.give(
        ticks % 2 ? { kind: 'stall', duration: ticks } : { kind: 'serial', port: 0, bytes: Uint8Array.of(7) },
      );
      history.advanced(ticks % 3 ? 0 : LONG_ENOUGH_FOR_A_CHECKPOINT);
    }
    const seen = Array.from({ length: 12 }, () => {
      timeline.run(FOREVER, core.instructions + 1);
      history.advanced(0);
      return look();
    });
    for (const before of seen.slice(0, -1).reverse()) {
      expect(finish(history.stepBack([]))).toEqual({ kind: 'step', cpu: 0 });
      expect(look()).toEqual(before);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 10 });
});

test('continuing back meets each hit of a breakpoint on an interrupt handler, and then the beginning', async () => {
  const { core, timeline, history, look } = await debugged();
  const traps = [{ kind: 'execute', linear: TIMER_HANDLER, length: 1 }];
  const beginning = look();
  core.setTraps(traps);
  const hits = Array.from({ length: 9 }, (_, index) => {
    expect(timeline.run(FOREVER).kind).toBe('breakpoint');
    history.advanced(index % 3 ? 0 : LONG_ENOUGH_FOR_A_CHECKPOINT);
    return look();
  });
  for (const hit of hits.slice(0, -1).reverse()) {
    expect(finish(history.continueBack(traps))).toEqual({ kind: 'breakpoint', cpu: 0 });
    expect(look()).toEqual(hit);
  }
  expect(finish(history.continueBack(traps))).toEqual({ kind: 'history-begin' });
  expect(look()).toEqual(beginning);
});

test('going back, a watchpoint stops before each write', async () => {
  const { timeline, history, timerCount } = await debugged();
  timeline.run(22e6);
  history.advanced(0);
  const address = BigInt(TIMER_COUNT);
  expect(timerCount()).toBeGreaterThanOrEqual(5);
  for (let count = timerCount() - 1; count >= 0; count--) {
    const stop = finish(history.continueBack([{ kind: 'write', linear: address, length: 4 }]));
    expect([stop, timerCount()]).toEqual([{ kind: 'watchpoint', address, cpu: 0 }, count]);
  }
});

test('old checkpoints are thinned, and those that stay are whole', async () => {
  const { machine, look } = await tickingGuest();
  const checkpoints = new Checkpoints(new Timeline(machine));
  const seen = new Map([[0, look()]]);
  for (let taken = 0; taken < 200; taken++) {
    machine.run(FOREVER, machine.core.instructions + 5);
    checkpoints.take();
    seen.set(machine.core.instructions, look());
  }
  const kept = [];
  for (let goal = FOREVER; goal >= 0; goal = machine.core.instructions - 1) {
    checkpoints.rewind(goal);
    expect(look()).toEqual(seen.get(machine.core.instructions));
    kept.push(machine.core.instructions);
  }
  expect(kept).toHaveLength(64);
  expect(kept.slice(0, 3)).toEqual([1000, 995, 990]);
});

test('while the machine cannot be saved, history waits to begin', async () => {
  const { machine, core, timeline, history, look } = await debugged();
  const advance = () => {
    timeline.run(FOREVER, core.instructions + 1000);
    history.advanced(0);
    return look();
  };
  advance();
  const save = vi.spyOn(machine, 'save').mockImplementation(() => {
    throw new InputError('not now');
  });
  history.startOver();
  const unsaved = advance();
  expect([finish(history.continueBack([])), look()]).toEqual([{ kind: 'history-begin' }, unsaved]);
  save.mockRestore();
  const beginning = advance();
  advance();
  expect([finish(history.continueBack([])), look()]).toEqual([{ kind: 'history-begin' }, beginning]);
});
