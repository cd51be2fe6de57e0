import { describe, expect, test, vi } from 'vitest';
import { assemble } from '../../../core-asm/support/assemble.js';
import { BARE, BareCore } from '../../../core-asm/support/bare-core.js';

const FOREVER = Number.POSITIVE_INFINITY;
/** A loop of three instructions, with the store at `BARE.code + 2`. */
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
    expect(core.ram.takeRecentlyWrittenPages()).toContain(BARE.code);
    core.run(60_000);
    expect(core.ram.takeRecentlyWrittenPages()).toEqual([BARE.free]);
  });
});

test('memory outside RAM reads as ones and drops writes', () => {
  const { memory } = new BareCore({ ram: 0x200000 }).core;
  memory.write(0x1ffffe, Uint8Array.of(1, 2, 3, 4));
  expect([...memory.read(0x1ffffe, 4)]).toEqual([1, 2, 0xff, 0xff]);
});

test('pages keep their content in whatever order they are first used', () => {
  const { memory } = new BareCore({ ram: 0x800000 }).core;
  const bytes = Uint8Array.from({ length: 0x2800 }, (_, index) => index % 251);
  memory.write(0x403000, Uint8Array.of(1));
  memory.write(0x401000, Uint8Array.of(1));
  memory.write(0x400c00, bytes);
  expect(memory.read(0x400c00, bytes.length)).toEqual(bytes);
  expect(memory.read(0x403400, 0x2000)).toEqual(new Uint8Array(0x2000));
});

test('reading and clearing RAM that was never used leaves it unused', () => {
  const { memory, ram } = new BareCore({ ram: 0x800000 }).core;
  memory.read(0x400000, 0x100000);
  memory.fill(0x500000, 0x100000, 0);
  expect(ram.writtenPages().filter((page) => page >= 0x400000)).toEqual([]);
});

test('deferred pages count as written, and are fetched once, when the guest first touches one', () => {
  const { core } = new BareCore({ ram: 0x800000 });
  const content = vi.fn(() => new Uint8Array(0x2000).fill(7));
  core.ram.defer(0x400000, 0x2000, content);
  core.memory.write(BARE.code, assemble('mov al, [0x401fff]; add al, [0x400000]; hlt', 64, BARE.code));
  expect(core.ram.writtenPages()).toEqual(expect.arrayContaining([0x400000, 0x401000]));
  expect(content).not.toHaveBeenCalled();
  core.run(FOREVER);
  expect([core.cpu.get('rax'), content.mock.calls.length]).toEqual([14n, 1]);
});

test('an unknown register is named in the error', () => {
  expect(() => new BareCore().core.cpu.field('zmm0')).toThrow('no register called zmm0');
});
