import { setImmediate } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { GENERAL_REGISTERS } from '../../../devices/processor.js';
import { BARE, BareCore, type BareOptions } from '../support/bare-core.js';
import { Random } from '../support/random.js';

const ROUNDS = Number(process.env.ZEROPAGE_ROUNDS ?? 1);
const TRIALS = 400;
const TICKS_PER_TRIAL = 300;
const RAM = 0x200000;
/** The size of the random code. It is small enough for 16-bit code to reach all of it. */
const CODE_SIZE = 0x8000;
const GUEST_OUTCOMES = ['deadline', 'halted', 'triple-fault'];

const SETTINGS: BareOptions[] = [
  { mode: 'real' },
  { mode: 'virtual-8086' },
  ...[false, true].flatMap((user): BareOptions[] => [
    { mode: 'protected-16', user },
    { mode: 'protected', user },
    { mode: 'protected', user, paging: true },
    { mode: 'compatibility', user },
    { mode: 'long', user },
  ]),
];

/** Returns random bytes with extra opcode escapes and prefixes, without which two-byte opcodes would hardly occur. */
function randomCode(random: Random, length: number): Uint8Array {
  const favourites = [0x0f, 0x0f, 0x0f, 0x66, 0x67, 0xf2, 0xf3, 0x48, 0x00, 0x01, 0x38, 0x3a];
  return Uint8Array.from({ length }, () => (random.oneIn(4) ? random.pick(favourites) : random.next()));
}

/**
 * Runs random code in a series of trials, and returns the final state of each. A trial's writes to memory carry over to
 * the next trial.
 */
function fuzz(options: BareOptions, seed: number) {
  const random = new Random(seed);
  const machine = new BareCore({ ...options, ram: RAM });
  const { core } = machine;
  const tables = core.memory.read(0, BARE.code);
  const pageTables = core.memory.read(BARE.pageTables, 0x8000);
  const { ticks: _ticks, stalledTicks: _stalled, ...fresh } = core.cpu.save();
  core.memory.write(BARE.code, randomCode(random, CODE_SIZE));

  const trials = Array.from({ length: TRIALS }, () => {
    core.memory.write(0, tables);
    core.memory.write(BARE.pageTables, pageTables);
    if (random.oneIn(4)) {
      const damaged = random.pick([0, BARE.gdt, BARE.tss, BARE.idt, BARE.pageTables + 0x1000 * random.below(4)]);
      for (let count = 0; count < 8; count++) core.memory.write(damaged + random.below(0x100), randomCode(random, 1));
    }
    const anyValue = () => random.bits(random.pick([4, 7, 16, 16, 16, 21, 32, 64])).toString(16);
    const registers = Object.fromEntries(GENERAL_REGISTERS.map((name) => [name, anyValue()]));
    if (!random.oneIn(8)) registers.rsp = (BARE.code + random.below(CODE_SIZE)).toString(16);
    const rip = (BARE.code + random.below(CODE_SIZE)).toString(16);
    core.cpu.load({ ...fresh, ...registers, rip });
    const stop = core.run(core.ticks + TICKS_PER_TRIAL);
    return { rip, stop, state: core.cpu.save(), exceptions: machine.exceptions.splice(0) };
  });
  return { trials, memory: Buffer.from(core.memory.read(0, RAM)), instructions: core.instructions };
}

describe('random bytes as guest code', () => {
  test.each(SETTINGS)('do nothing worse than fault, alike in both engines: %o', async (options) => {
    for (let round = 0; round < ROUNDS; round++) {
      // Yield to the event loop, because the test runner gives up on a worker that does not answer.
      await setImmediate();
      const seed = 100 * round + SETTINGS.indexOf(options);
      const interpreted = fuzz({ ...options, engine: 'interpreter' }, seed);
      const translated = fuzz({ ...options, engine: 'jit' }, seed);
      for (const [index, trial] of interpreted.trials.entries()) {
        expect(GUEST_OUTCOMES).toContain(trial.stop);
        expect(translated.trials[index], `seed ${seed}, trial ${index}`).toEqual(trial);
      }
      expect(translated.memory.equals(interpreted.memory), `seed ${seed}`).toBe(true);
      expect(interpreted.instructions).toBeGreaterThan(2 * TRIALS);
    }
  });
});
