import { setImmediate } from 'node:timers/promises';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { makeRecipe, RandomGuest } from '../engines/random-guest.js';
import { instructionTable } from '../silicon/table.js';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore } from '../support/bare-core.js';

/**
 * Callbacks that finish the pending compilations. In place of a compiler thread, the test decides when a Wasm module
 * arrives.
 */
let waiting: (() => void)[] = [];

beforeEach(() => {
  waiting = [];
  vi.spyOn(WebAssembly, 'compile').mockImplementation((bytes) => {
    const module = new WebAssembly.Module(bytes);
    return new Promise((resolve) => waiting.push(() => resolve(module)));
  });
});
afterEach(() => vi.restoreAllMocks());

async function deliver(): Promise<number> {
  const due = waiting.splice(0);
  for (const resolve of due) resolve();
  await setImmediate();
  return due.length;
}

/** Starts a counting loop of three instructions. Because of the indirect jump, the loop is translated a second time. */
function counter() {
  const { core } = new BareCore({ engine: 'jit', compilesInBackground: true });
  core.memory.write(BARE.code, assemble(`1: inc eax; mov ebx, ${BARE.code}; jmp rbx`, 64, BARE.code));
  core.run(30_000);
  return core;
}

test('the old region runs until its successor arrives, and asks for no other', async () => {
  const core = counter();
  expect(core.statistics()).toMatchObject({ translatedRegions: 2, interpretedInstructions: 0 });
  expect(await deliver()).toBe(1);
  core.run(60_000);
  expect(core.cpu.get('rax')).toBe(20_000n);
});

test('a region whose code changes while it is compiled never runs', async () => {
  const core = counter();
  core.memory.write(BARE.code, assemble('dec eax'));
  await deliver();
  core.run(33_000);
  expect(core.cpu.get('rax')).toBe(9_000n);
});

test('a failure in the background is thrown by the next run', async () => {
  vi.mocked(WebAssembly.compile).mockRejectedValue(new Error('out of memory'));
  const core = counter();
  await deliver();
  expect(() => core.run(60_000)).toThrow('out of memory');
});

test('random programs run as on the interpreter, whenever regions arrive', async () => {
  const table = instructionTable();
  let arrivals = 0;
  for (let seed = 1; seed <= 20; seed++) {
    const recipe = { ...makeRecipe(table, seed), compilesInBackground: true };
    const guests = [new RandomGuest(recipe, 'interpreter'), new RandomGuest(recipe, 'jit')];
    for (let turn = 1; turn <= 40 && guests[1].core.statistics().modules < 200; turn++) {
      for (const guest of guests) guest.runTo(turn * turn * 300);
      expect(guests[1].core.cpu.save(), `seed ${seed}`).toEqual(guests[0].core.cpu.save());
      arrivals += await deliver();
    }
  }
  expect(arrivals).toBeGreaterThan(30);
});
