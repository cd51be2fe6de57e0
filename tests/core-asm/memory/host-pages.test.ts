import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore } from '../support/bare-core.js';
import { Random } from '../support/random.js';

const PAGE = 4096;
const PAGES = 1024;
/** This pool holds about a thousand pages, besides the free pages that it keeps in reserve. */
const SMALL_POOL = { poolSize: 8 << 20 };
/** Each piece of code ends at a HLT, and takes its arguments in RSI, RDI, RCX and AL. */
const ROUTINES = {
  copy: 'rep movsb',
  copyBackwards: 'lea rsi, [rsi + rcx - 1]; lea rdi, [rdi + rcx - 1]; std; rep movsb; cld',
  fill: 'rep stosb',
  /** Writes one byte to each page. */
  poke: '1: mov [rdi], al; add rdi, 4096; loop 1b',
  sum: 'xor eax, eax; 1: add al, [rsi]; add rsi, 4096; loop 1b',
};
const source = Object.values(ROUTINES).map((routine) => `.balign 64; ${routine}; hlt`);
const CODE = assemble(source.join('\n'), 64, BARE.code);

/** Starts a CPU that can run `ROUTINES`. The addresses that its `call` takes are relative to `BARE.free`. */
function start(engine, pages = PAGES, config = {}) {
  const bare = new BareCore({ engine, ram: BARE.free + pages * PAGE, config });
  const { cpu, memory, ram } = bare.core;
  memory.write(BARE.code, CODE);
  const call = (routine, { from = 0, to = 0, count, value = 0 }) => {
    const rip = BARE.code + 64 * Object.keys(ROUTINES).indexOf(routine);
    const state = { rip, rsi: BARE.free + from, rdi: BARE.free + to, rcx: count, rax: value, halted: 0 };
    for (const [name, number] of Object.entries(state)) cpu.set(name, BigInt(number));
    expect(bare.run()).toBe('halted');
    return Number(cpu.get('rax'));
  };
  const pagesInUse = () => ram.writtenPages().filter((page) => page >= BARE.free).length;
  return { bare, call, memory, ram, pagesInUse };
}

describe.each(['interpreter', 'jit'])('on the %s', (engine) => {
  test('RAM that string instructions only clear, or copy zeros to, stays unused', () => {
    const { call, pagesInUse } = start(engine);
    call('fill', { count: 300 * PAGE });
    call('copy', { from: 300 * PAGE + 5, to: 600 * PAGE, count: 200 * PAGE });
    expect(pagesInUse()).toBe(0);
  });

  test('new pages that were given only zeros become unused again, but only once', () => {
    const { call, pagesInUse } = start(engine);
    const counts = [1, 2].map(() => {
      call('poke', { count: 500 });
      call('sum', { count: 1 });
      return pagesInUse();
    });
    expect(counts).toEqual([0, 500]);
  });

  test('a guest with more RAM than the pool fills all of it, and reads it back', () => {
    const { call, pagesInUse } = start(engine, 6000, SMALL_POOL);
    for (let part = 0; part < 6; part++) call('poke', { to: part * 1000 * PAGE, count: 1000, value: part + 1 });
    for (let part = 0; part < 6; part++)
      expect(call('sum', { from: part * 1000 * PAGE, count: 999 })).toBe((999 * (part + 1)) % 256);
    expect(pagesInUse()).toBe(6000);
  });

  test('code runs from more pages than the pool holds', () => {
    const { bare, memory } = start(engine, 3000, SMALL_POOL);
    const code = Buffer.from(assemble('add eax, 0x12345678; ret'));
    for (let page = 0; page < 3000; page++) {
      code.writeUInt32LE(page, 1);
      memory.write(BARE.free + page * PAGE, code);
    }
    const calls = `mov ebx, ${BARE.free}; mov ecx, 3000; 1: call rbx; add ebx, 4096; loop 1b`;
    expect(bare.execute(assemble(`xor eax, eax; .rept 3; ${calls}; .endr`))).toBe('halted');
    expect(Number(bare.core.cpu.get('rax'))).toBe((3 * 2999 * 3000) / 2);
  });

  test('DMA over code that has run replaces it', () => {
    const { bare, memory } = start(engine);
    const results = [1, 2].map((step) => {
      const code = assemble(`add eax, ${step}; ret`);
      memory.bounceBuffer.set(code);
      memory.scatter([{ address: BARE.free, length: code.length }], 0, 0, code.length);
      bare.core.cpu.set('halted', 0n);
      bare.execute(assemble(`xor eax, eax; mov ebx, ${BARE.free}; mov ecx, 5000; 1: call rbx; loop 1b`));
      return Number(bare.core.cpu.get('rax'));
    });
    expect(results).toEqual([5000, 10_000]);
  });

  test('DMA from unused pages reads zeros and leaves them unused, and DMA outside RAM goes nowhere', () => {
    const { memory, pagesInUse } = start(engine);
    const acrossTheEnd = [{ address: BARE.free + (PAGES - 1) * PAGE, length: 2 * PAGE }];
    memory.bounceBuffer.fill(7);
    memory.scatter(acrossTheEnd, PAGE, 0, 2 * PAGE);
    memory.gather(acrossTheEnd, PAGE - 2, 1, 5);
    expect([...memory.bounceBuffer.subarray(0, 6)]).toEqual([7, 0, 0, 0xff, 0xff, 7]);
    expect(pagesInUse()).toBe(0);
  });

  test('a host that has no memory left for evicted pages ends the run with an error', () => {
    const { call } = start(engine, 6000, { ...SMALL_POOL, availableMemory: () => 100 << 20 });
    expect(() => call('poke', { count: 6000, value: 1 })).toThrow(
      "the host has run out of memory for the guest's 24.4 MiB of RAM (100 MiB is left). Try a smaller --memory.",
    );
  });

  test.each([1, 2, 3, 4, 5, 6, 7, 8])('RAM acts as a plain array, and reports each change (seed %i)', (seed) => {
    const random = new Random(seed);
    const evicts = seed > 4;
    const { call, memory, ram } = start(engine, 2200, evicts ? SMALL_POOL : {});
    const model = new Uint8Array(PAGES * PAGE);
    const checkpoint = model.slice();
    for (let turn = 0; turn < 60; turn++) {
      const pages = random.oneIn(2) ? random.between(130, 200) : random.between(1, 20);
      const count = pages * PAGE;
      const place = (half) =>
        (half * 512 + random.below(511 - pages)) * PAGE + (random.oneIn(4) ? random.below(PAGE) : 0);
      const [from, to] = random.oneIn(2) ? [place(0), place(1)] : [place(1), place(0)];
      const value = random.oneIn(2) ? 0 : random.below(256);
      const action = random.pick([
        'copy',
        'copyBackwards',
        'fill',
        'poke',
        'poke',
        'sum',
        'load',
        'slide',
        'dma',
        'checkpoint',
      ]);
      if (action === 'load') {
        const bytes = new Uint8Array(Uint32Array.from({ length: count / 4 }, () => random.next()).buffer);
        memory.write(BARE.free + from, bytes);
        model.set(bytes, from);
        call('copy', { from, to, count });
        model.set(bytes, to);
      } else if (action === 'dma') {
        const split = random.below(count);
        const halves = (start) => [
          { address: BARE.free + start + split, length: count - split },
          { address: BARE.free + start, length: split },
        ];
        memory.gather(halves(from), 0, 3, 3 + count);
        memory.scatter(halves(to), 0, 3, 3 + count);
        model.copyWithin(to, from, from + count);
      } else if (action === 'slide') {
        const lower = Math.max(from - random.between(0, 9) * PAGE, 0);
        call('copy', { from, to: lower, count });
        model.copyWithin(lower, from, from + count);
      } else if (action === 'checkpoint') {
        // With odd seeds no checkpoint is taken, to cover the optimisations that the core uses only without
        // checkpoints.
        if (seed % 2) continue;
        for (const page of ram.takeRecentlyWrittenPages()) {
          if (page >= BARE.free && page < BARE.free + model.length)
            checkpoint.set(memory.read(page, PAGE), page - BARE.free);
        }
        expect(Buffer.compare(checkpoint, model)).toBe(0);
      } else if (action === 'sum') {
        let sum = 0;
        for (let page = 0; page < pages; page++) sum += model[from + page * PAGE];
        expect(call('sum', { from, count: pages })).toBe(sum % 256);
      } else if (action === 'poke') {
        call('poke', { to, count: pages, value });
        for (let page = 0; page < pages; page++) model[to + page * PAGE] = value;
      } else {
        call(action, { from, to, count, value });
        if (action === 'fill') model.fill(value, to, to + count);
        else model.copyWithin(to, from, from + count);
      }
      if (evicts) call('poke', { to: (PAGES + random.below(500)) * PAGE, count: random.below(600) + 1, value: 1 });
      expect(Buffer.compare(memory.read(BARE.free, model.length), model)).toBe(0);
    }
  });
});
