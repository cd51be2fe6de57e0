import fc from 'fast-check';
import { expect, test } from 'vitest';
import { freeMemory, MAX_RANGES, MemoryType, PageAllocator } from '../../../bios/uefi/memory/pages.js';
import { MAX_POOL_BLOCKS, Pool } from '../../../bios/uefi/memory/pool.js';
import { Refusal } from '../../../bios/uefi/status.js';

const PAGE = 4096;
const { Conventional: FREE, LoaderCode, LoaderData } = MemoryType;
const SEEDED = { seed: 6, numRuns: 300 };

function attempt(action) {
  try {
    return action();
  } catch (thrown) {
    if (thrown instanceof Refusal) return thrown.status;
    throw thrown;
  }
}

function allocatorOf(pageRanges, limit = Number.POSITIVE_INFINITY) {
  const ram = pageRanges.map(([start, end]) => ({ start: start * PAGE, end: end * PAGE }));
  return new PageAllocator(freeMemory(ram), limit);
}

/** Builds the expected memory map from `model`, which holds the memory type of each page, or null for a hole. */
function mapOf(model) {
  const map = [];
  for (const [page, type] of model.entries()) {
    if (type === null) continue;
    if (model[page - 1] === type) map.at(-1).end += PAGE;
    else map.push({ start: page * PAGE, end: (page + 1) * PAGE, type });
  }
  return map;
}

const step = fc.record({
  action: fc.constantFrom('any', 'below', 'at', 'free', 'free'),
  page: fc.nat(66),
  offset: fc.constantFrom(0, 0, 0, 1, PAGE - 1),
  pages: fc.integer({ min: 1, max: 9 }),
  type: fc.constantFrom(LoaderCode, LoaderData),
});

test('the page allocator agrees with a model that knows each page', () => {
  const check = (steps) => {
    const model = Array.from({ length: 64 }, (_, page) => (page >= 10 && page < 16 ? null : FREE));
    const pages = allocatorOf([
      [0, 10],
      [16, 64],
    ]);
    for (const { action, page, offset, pages: count, type } of steps) {
      const address = page * PAGE + offset;
      const request = { pages: count, type, owner: 'guest' };
      const all = (start, holds) => start + count <= 64 && model.slice(start, start + count).every(holds);
      const isFree = (start) => all(start, (it) => it === FREE);
      const [key, before] = [pages.key, model.join()];

      if (action === 'free') {
        const allocated = all(page, (it) => it !== null && it !== FREE);
        const expected = offset ? 'INVALID_PARAMETER' : allocated ? undefined : 'NOT_FOUND';
        expect(attempt(() => pages.free(address, count, 'guest'))).toBe(expected);
        if (!expected) model.fill(FREE, page, page + count);
      } else if (action === 'at') {
        const fits = offset === 0 && isFree(page);
        expect(attempt(() => pages.allocateAt(request, address))).toBe(fits ? address : 'NOT_FOUND');
        if (fits) model.fill(type, page, page + count);
      } else {
        const ceiling = action === 'below' ? address : Number.POSITIVE_INFINITY;
        const start = model.findLastIndex((_, at) => isFree(at) && (at + count) * PAGE <= ceiling);
        expect(attempt(() => pages.allocate(request, ceiling))).toBe(start < 0 ? 'OUT_OF_RESOURCES' : start * PAGE);
        if (start >= 0) model.fill(type, start, start + count);
      }
      expect(pages.descriptors()).toEqual(mapOf(model));
      expect(pages.key !== key).toBe(model.join() !== before);
    }
  };
  fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), check), SEEDED);
});

test('pool blocks are aligned, apart and of their type, and freeing them all restores the map', () => {
  const change = fc.record({
    size: fc.oneof(fc.nat(100), fc.nat(3 * PAGE)),
    type: fc.constantFrom(LoaderCode, LoaderData),
    victim: fc.option(fc.nat(), { freq: 2 }),
  });
  const check = (changes) => {
    const pages = allocatorOf([[1, 400]]);
    const pool = new Pool({ slabs: [], blocks: 0 }, pages);
    const live = [];
    for (const { size, type, victim } of changes) {
      if (victim !== null && live.length > 0) pool.free(live.splice(victim % live.length, 1)[0].start);
      const start = pool.allocate(type, size);
      const end = start + Math.max(size, 1);
      expect(start % 8).toBe(0);
      expect(live.filter((other) => other.start < end && start < other.end)).toEqual([]);
      expect(pages.descriptors().find((range) => range.start <= start && end <= range.end).type).toBe(type);
      live.push({ start, end });
    }
    for (const { start } of live) pool.free(start);
    for (const { start } of live) expect(attempt(() => pool.free(start))).toBe('INVALID_PARAMETER');
    expect(pages.descriptors()).toEqual([{ start: PAGE, end: 400 * PAGE, type: FREE }]);
  };
  fc.assert(fc.property(fc.array(change, { maxLength: 80, size: 'max' }), check), { ...SEEDED, numRuns: 100 });
});

test('FreePages does not free the pages of the pool', () => {
  const pages = allocatorOf([[1, 8]]);
  const block = new Pool({ slabs: [], blocks: 0 }, pages).allocate(LoaderData, PAGE);
  expect(attempt(() => pages.free(block, 1, 'guest'))).toBe('NOT_FOUND');
});

test('32-bit firmware does not choose memory above 4 GiB', () => {
  const ram = [
    [1, 8],
    [2 ** 20, 2 ** 20 + 8],
  ];
  const request = { pages: 1, type: LoaderData, owner: 'guest' };
  expect(allocatorOf(ram, 2 ** 32).allocate(request)).toBe(7 * PAGE);
  expect(allocatorOf(ram).allocate(request)).toBe(2 ** 32 + 7 * PAGE);
});

test('the map and the pool stop growing at their limits', () => {
  const pages = allocatorOf([[0, 3 * MAX_RANGES]]);
  const scatter = (count) => {
    for (let index = 0; index < count; index++) {
      pages.allocateAt({ pages: 1, type: LoaderData, owner: 'guest' }, 2 * index * PAGE);
    }
  };
  expect(attempt(() => scatter(MAX_RANGES))).toBe('OUT_OF_RESOURCES');
  expect(pages.descriptors().length).toBe(MAX_RANGES);

  const pool = new Pool({ slabs: [], blocks: MAX_POOL_BLOCKS - 1 }, allocatorOf([[1, 8]]));
  expect(pool.allocate(LoaderData, 1)).toBe(7 * PAGE);
  expect(attempt(() => pool.allocate(LoaderData, 1))).toBe('OUT_OF_RESOURCES');
});
