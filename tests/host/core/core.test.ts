import { describe, expect, test } from 'vitest';
import { assemble } from '../../core-asm/support/assemble.js';
import { BARE, BareCore } from '../../core-asm/support/bare-core.js';

const FOREVER = Number.POSITIVE_INFINITY;
/** Three instructions a turn, with the store at `BARE.code + 2`. */
const COUNTER = assemble(`1: inc eax; mov [${BARE.free}], eax; jmp 1b`, 64, BARE.code);

describe.each(['interpreter', 'jit'])('on the %s', (engine) => {
  function counting() {
    const { core } = new BareCore({ engine });
    core.memory.write(BARE.code, COUNTER);
    return core;
  }

  test('a run stops at exactly the instruction limit', () => {
    const core = counting();
    expect(core.run(FOREVER, 100_000)).toBe('instruction-limit');
    expect([core.instructions, core.cpu.get('rax')]).toEqual([100_000, 33_334n]);
  });

  test('a run stops at the first interrupt point after its deadline', () => {
    const core = counting();
    expect(core.run(100_000)).toBe('deadline');
    expect([core.ticks, core.cpu.get('rip')]).toEqual([100_002, BigInt(BARE.code)]);
  });

  test('a breakpoint in hot code stops before its instruction, once each turn', () => {
    const core = counting();
    core.run(30_000);
    core.setTraps([{ linear: BigInt(BARE.code + 2), length: 1, kind: 'execute' }]);
    for (const turn of [10_001n, 10_002n]) {
      expect(core.run(FOREVER)).toBe('breakpoint');
      expect(core.cpu.get('rax')).toBe(turn);
    }
  });

  test('a watchpoint stops after the write', () => {
    const core = counting();
    core.run(30_000);
    core.setTraps([{ linear: BigInt(BARE.free + 1), length: 1, kind: 'write' }]);
    expect(core.run(FOREVER)).toBe('watchpoint');
    expect(new Uint32Array(core.memory.read(BARE.free, 4).buffer)[0]).toBe(10_001);
    expect(core.trapAddress).toBe(BigInt(BARE.free + 1));
  });

  test('a write from the host replaces code that has run', () => {
    const core = counting();
    core.run(30_000);
    core.memory.write(BARE.code, assemble('dec eax'));
    core.run(33_000);
    expect(core.cpu.get('rax')).toBe(9_000n);
  });

  test('only the pages written since the last look count as recent', () => {
    const core = counting();
    core.run(30_000);
    expect(core.memory.takeRecentlyWrittenPages()).toContain(BARE.code);
    core.run(60_000);
    expect(core.memory.takeRecentlyWrittenPages()).toEqual([BARE.free]);
  });
});

test('memory outside RAM reads as ones and drops writes', () => {
  const { memory } = new BareCore({ ram: 0x200000 }).core;
  memory.write(0x1ffffe, Uint8Array.of(1, 2, 3, 4));
  expect([...memory.read(0x1ffffe, 4)]).toEqual([1, 2, 0xff, 0xff]);
});

test('an unknown register is named in the error', () => {
  expect(() => new BareCore().core.cpu.field('zmm0')).toThrow('no register called zmm0');
});
