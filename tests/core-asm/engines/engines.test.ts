import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { requireTool } from '../../support/tools.js';
import { instructionTable } from '../silicon/table.js';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore } from '../support/bare-core.js';
import { type Engine, findDivergence } from './bisect.js';
import { compareProgram } from './compare-program.js';

test('random programs with faults, interrupts, remapping and patched code run alike on both engines', async (context) => {
  requireTool(context, 'as', 'binutils');
  const table = instructionTable();
  const total = { faults: 0, interrupts: 0, translated: 0, interpreted: 0 };
  for (let seed = 1; seed <= 60; seed++) {
    const { mismatch, guest } = compareProgram(table, seed);
    expect(mismatch).toBeUndefined();
    // Yield to the event loop, because the test runner gives up on a worker that does not answer for a minute.
    await setImmediate();
    total.faults += guest.faults;
    total.interrupts += guest.interrupts;
    total.translated += guest.core.statistics().translatedInstructions;
    total.interpreted += guest.core.statistics().interpretedInstructions;
  }
  expect(total.faults).toBeGreaterThan(1000);
  expect(total.interrupts).toBeGreaterThan(1000);
  expect(total.translated).toBeGreaterThan(total.interpreted);
});

test('the search marks the instruction at which two runs part', (context) => {
  requireTool(context, 'as', 'binutils');
  const code = assemble(`1: inc ecx; cmp ecx, 7777; jne 1b; add ebx, [${BARE.free}]; jmp 1b`, 64, BARE.code);
  const start = (engine: Engine) => {
    const { core } = new BareCore({ engine });
    core.memory.write(BARE.code, code);
    core.memory.write(BARE.free, Uint8Array.of(engine === 'jit' ? 1 : 2));
    core.ram.takeRecentlyWrittenPages();
    let atInterruptPoint = true;
    const runTo = (ticks: number, limit?: number) => {
      if (!atInterruptPoint || core.ticks < ticks) atInterruptPoint = core.run(ticks, limit) === 'deadline';
    };
    return { core, runTo };
  };
  const { differences, trace } = findDivergence(start, 100_000, 10_000);
  expect(differences).toEqual(['rbx: interpreter 2, translator 1']);
  expect(trace.filter((line) => line.startsWith('>'))).toEqual([expect.stringMatching(/ 23332 .* add ebx,/)]);
});
