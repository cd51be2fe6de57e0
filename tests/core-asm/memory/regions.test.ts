import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, PAGE as RIGHTS } from '../support/bare-core.js';

const PAGE = 4096;
const RAM = 0x80_0000;
const BAR = 0x4000_0000;
const FLASH = 0xffc0_0000;

function start(engine, config = {}) {
  const mmio: string[] = [];
  const hooks = { onWrite: () => {} };
  const bus = {
    readMmio: (address) => mmio.push(`read ${address.toString(16)}`) && 0x77,
    writeMmio: (address, _size, value) => {
      mmio.push(`write ${address.toString(16)} ${value}`);
      hooks.onWrite();
    },
  };
  const bare = new BareCore({ engine, ram: RAM, bus, config });
  for (const base of [BAR, BAR + 0x10_0000, FLASH, 0xfff0_0000]) bare.map(BigInt(base), base, 0x10_0000, RIGHTS.all);
  const { core } = bare;
  /** Runs the code, by default three times so that it gets translated, and returns RAX. */
  const run = (source: string, times = 3) => {
    core.cpu.set('halted', 0n);
    const loop = `mov r8d, ${times}; 9: xor eax, eax; ${source}; dec r8d; jnz 9b`;
    expect([bare.execute(assemble(loop, 64, BARE.code)), bare.exceptions]).toEqual(['halted', []]);
    return Number(core.cpu.get('rax'));
  };
  const peek = (address: number) => run(`mov ebx, ${address}; mov al, [rbx]`);
  const poke = (address: number, value: number) => run(`mov ebx, ${address}; mov byte ptr [rbx], ${value}`);
  return { core, map: core.memoryMap, mmio, hooks, run, peek, poke };
}

function mapBar(map, base = BAR, size = 0x10_0000) {
  const block = map.createBlock('the frame buffer', size);
  const window = map.createWindow('under-ram');
  const moveTo = (to: number) => window.map({ base: to, size, read: { block }, write: { block } });
  moveTo(base);
  return { block, window, moveTo };
}

describe.each(['interpreter', 'jit'])('on the %s', (engine) => {
  test('memory behind a BAR needs no call to the device, and moves with the BAR', () => {
    const { map, mmio, peek, poke } = start(engine);
    const { block, window, moveTo } = mapBar(map);
    poke(BAR + 5, 42);
    expect([block.bytes[5], peek(BAR + 5), mmio]).toEqual([42, 42, []]);
    moveTo(BAR + 0x10_0000);
    expect([peek(BAR + 0x10_0005), peek(BAR + 5)]).toEqual([42, 0x77]);
    window.unmap();
    expect(peek(BAR + 0x10_0005)).toBe(0x77);
  });

  test('a BAR that the guest puts over RAM does not hide it', () => {
    const { map, peek, poke } = start(engine);
    const { block } = mapBar(map, BARE.free);
    poke(BARE.free, 1);
    expect([peek(BARE.free), block.bytes[0]]).toEqual([1, 0]);
  });

  test("a device's dirty pages are tracked apart from those of checkpoints", () => {
    const { core, map, run, peek, poke } = start(engine);
    const { block } = mapBar(map);
    for (const value of [1, 2]) {
      poke(BAR + PAGE, value);
      core.ram.takeRecentlyWrittenPages();
      expect(block.takeDirtyPages()).toEqual([PAGE]);
      peek(BAR + PAGE);
      expect(block.takeDirtyPages()).toEqual([]);
    }
    for (const value of [3, 4]) {
      poke(BAR + PAGE, value);
      expect(block.takeDirtyPages()).toEqual([PAGE]);
    }
    const changed = core.ram.takeRecentlyWrittenPages().filter((address) => address >= RAM);
    expect(changed.map((address) => core.ram.read(address, 1)[0])).toEqual([4]);

    // The source is RAM that was never used. The core skips such a long copy if the destination is unused RAM too, but
    // it must not skip a copy to a device's memory.
    run(`mov esi, ${BARE.free}; mov edi, ${BAR}; mov ecx, 0x100000; rep movsb`, 1);
    expect([block.bytes[PAGE], block.takeDirtyPages().length]).toEqual([0, 256]);
  });

  test('a long copy to or from a device leaves its memory in place', () => {
    const { core, map, run } = start(engine);
    const { block } = mapBar(map);
    core.memory.fill(BARE.free, 0x10_0000, 9);
    run(`mov esi, ${BARE.free}; mov edi, ${BAR}; mov ecx, 0x100000; rep movsb`, 1);
    run(`mov esi, ${BAR}; mov edi, 0x400000; mov ecx, 0x100000; rep movsb; mov byte ptr [0x400000], 1`, 1);
    expect([block.bytes[0], ...core.memory.read(0x40_0000, 2)]).toEqual([9, 1, 9]);
  });

  test('flash reads and runs as memory, and its writes go to the device, which can switch modes at once', () => {
    const { map, mmio, hooks, run } = start(engine);
    const size = 0x40_0000;
    const block = map.createBlock('the flash', size);
    const window = map.createWindow('under-ram');
    window.map({ base: FLASH, size, read: { block }, write: 'mmio' });
    for (const value of [5, 6]) {
      block.write(PAGE - 2, assemble(`mov eax, ${value}; ret`));
      expect([run(`mov ebx, ${FLASH + PAGE - 2}; call rbx`), mmio]).toEqual([value, []]);
    }
    hooks.onWrite = () => window.map({ base: FLASH, size, read: 'mmio', write: 'mmio' });
    expect(run(`mov ebx, ${FLASH}; mov al, [rbx]; mov byte ptr [rbx], 112; mov ah, [rbx]`, 1)).toBe(0x7700);
    expect([mmio, block.bytes[0]]).toEqual([['write ffc00000 112', 'read ffc00000'], 0]);
  });

  test('shadow RAM switches reads and writes apart', () => {
    const { map, run, peek, poke } = start(engine);
    const [base, size] = [0xf_0000, 0x1_0000];
    const block = map.createBlock('the ROM', size);
    block.write(0, Uint8Array.of(11, 12));
    const window = map.createWindow('over-ram');
    window.map({ base, size, read: { block }, write: { ram: base } });
    run(`mov esi, ${base}; mov edi, esi; mov ecx, ${size}; rep movsb`);
    poke(base + 1, 13);
    expect([peek(base), peek(base + 1)]).toEqual([11, 12]);
    window.map({ base, size, read: { ram: base }, write: 'ignore' });
    poke(base, 14);
    expect([peek(base), peek(base + 1)]).toEqual([11, 13]);
    window.unmap();
    poke(base, 14);
    expect([peek(base), block.bytes[0]]).toEqual([14, 11]);
  });

  test.each([0xa_0000, 0x20_0000])('a window of MMIO at %i hides RAM from the guest, not from snapshots', (base) => {
    const { core, map, mmio, peek, poke } = start(engine);
    poke(base, 1);
    const window = map.createWindow('over-ram');
    window.map({ base, size: 0x2_0000, read: 'mmio', write: 'mmio' });
    poke(base, 2);
    expect([peek(base), mmio.length, peek(base + 0x2_0000)]).toEqual([0x77, 6, 0]);
    expect([core.memory.contains(base - 1, 2), core.ram.read(base, 1)[0]]).toEqual([false, 1]);
    window.unmap();
    expect(peek(base)).toBe(1);
  });

  test('the BIOS ROM and its mirror ignore the CPU and DMA, and take the writes of firmware', () => {
    const { core, peek, poke } = start(engine, { romSize: 0x1_0000 });
    core.memory.write(0xf_0000, Uint8Array.of(7));
    for (const address of [0xf_0000, 0xffff_0000]) {
      poke(address, 1);
      core.memory.write(address - 1, Uint8Array.of(2, 2), true);
      expect([peek(address), ...core.memory.read(address, 1)]).toEqual([7, 7]);
    }
    expect(peek(0xe_ffff)).toBe(2);
  });
});

test("a device's mistake cannot map memory that is not its own", () => {
  const { map } = start('interpreter');
  const { block, window } = mapBar(map, BAR, 2 * PAGE);
  const mapping = { base: BAR, size: 2 * PAGE, write: 'ignore' };
  expect(() => window.map({ ...mapping, read: { block, offset: PAGE } })).toThrow('outside its block');
  expect(() => window.map({ ...mapping, read: { ram: RAM - PAGE } })).toThrow('outside RAM');
  expect(() => window.map({ ...mapping, base: BAR + 1, read: 'mmio' })).toThrow('multiple of the page size');
  expect(() => block.write(2 * PAGE - 1, Uint8Array.of(1, 2))).toThrow('outside the frame buffer');
  expect(() => map.createBlock('the second one', 64 << 20)).toThrow('the second one needs 64 MiB');
});

test('addresses far beyond memory are not in it, and reading them ends', () => {
  const { memory } = start('interpreter').core;
  for (const address of [2 ** 52, 2 ** 53, 2 ** 64 - 2048, 2 ** 64]) {
    expect([memory.contains(address, 2), ...memory.read(address, 2)]).toEqual([false, 0xff, 0xff]);
  }
});
