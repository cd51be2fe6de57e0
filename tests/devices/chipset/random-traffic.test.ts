import { expect, test } from 'vitest';
import { render } from '../../../devices/display/render.js';
import { MICROSECOND, SECOND } from '../support/bench.js';
import { BOARDS, type BoardName, boardBench, seeded } from '../support/qemu-boards.js';

const STEPS = 12_000;
/** The seeds to test with. For a long run, set `ZEROPAGE_SEEDS=1000` in the environment. */
const SEEDS = Array.from({ length: Number(process.env.ZEROPAGE_SEEDS ?? 2) }, (_, index) => index + 1);
const range = (first: number, count: number) => Array.from({ length: count }, (_, index) => first + index);
const PORTS = [0x60, 0x64, 0x505, 0x510, 0x511, 0x514, 0x700, 0x702, ...range(0x600, 12), ...range(0x3b0, 0x30)];
/** The PCI functions of each board, as `slot * 8 + function`. */
const FUNCTIONS = { pc: [0, 8, 11, 16], q35: [0, 8, 248, 251] };

/** Returns a function that makes one random access to the chipset or the display, and returns the value read. */
function vandal(bench: ReturnType<typeof boardBench>, name: BoardName, seed: number) {
  const { below, pick } = seeded(seed);
  const value = () => pick([0, 1, 0xffff_ffff, 2 ** below(32), below(256), below(0x1_0000), below(2 ** 32)]);
  const address = () =>
    pick([
      0xfed0_0000 + pick([0x10, 0x20, 0xf0, 0xf4, 0x100 + 4 * below(0x1c), below(0x400)]),
      0xa_0000 + below(0x2_0000),
      0xfebf_f000 + 0x400 + below(0x210),
      0xfffb_0000 + pick([0xffff, below(0x1_0000)]),
    ]);
  const { ports, clock, inputs } = bench.board;
  const size = () => pick([1, 1, 2, 4] as const);
  const actions = [
    () => ports.write(pick(PORTS), size(), value()),
    () => ports.read(pick(PORTS), size()),
    () => ports.write(pick([0x3c4, 0x3ce, 0x3d4]), 2, below(0x19) | (below(256) << 8)),
    () => bench.poke(address(), value(), pick([4, size()])),
    () => bench.peek(address(), size()),
    () => {
      const target = pick(FUNCTIONS[name]);
      return bench.config(target >> 3, target & 7, 4 * below(64), value());
    },
    () => {
      bench.outWide(0x1ce, 2, below(12));
      // Large values are kept rare, because setting a large display mode clears a lot of memory.
      bench.outWide(0x1cf, 2, below(20) ? below(256) : value());
      return bench.in(0x1cf, 2);
    },
    () => {
      const words = [
        pick([value(), (below(0x22) << 16) | below(32)]),
        value() >>> pick([0, 16]),
        pick([0, 0, value()]),
      ];
      bench.memory.write(0x1000, Buffer.from(Uint32Array.of(...words, value() >>> 8).buffer).swap32());
      bench.outWide(0x518, 4, below(8) ? 0x0010_0000 : value());
      return bench.memory.bytes[0x1003];
    },
    () => {
      if (below(20) === 0) inputs.get(pick(['keyboard', 'power'])).receive(Uint8Array.of(below(256)));
      if (below(300) === 0) bench.board.reset();
      bench.ticks += below(pick([10, 100 * MICROSECOND, 100 * SECOND]));
      clock.fireDue();
      if (!(clock.nextDeadline > bench.ticks)) throw new Error('a timer is stuck');
      return bench.take();
    },
  ];
  return () => pick(actions)() ?? 0;
}

test.each(BOARDS.flatMap((name) => SEEDS.map((seed) => [name, seed] as const)))(
  'random traffic breaks nothing on %s, and a restored board goes on alike (seed %i)',
  (name, seed) => {
    const isBare = seed % 2 === 0;
    const bench = boardBench(name, { isBare });
    const size = () => JSON.stringify(bench.board.save()).length;
    const limit = 2 * size();
    const step = vandal(bench, name, seed);
    for (let count = 1; count <= STEPS; count++) {
      const read = step();
      if (read !== read >>> 0) throw new Error(`read ${read}`);
      if (count % 3000 !== 0) continue;
      const { width, height, pixels } = render(bench.vga.scanout(bench.memory));
      expect([width > 0 && height > 0, pixels.length, size() < limit]).toEqual([true, 4 * width * height, true]);
    }

    const twin = boardBench(name, { isBare });
    twin.ticks = bench.ticks;
    twin.memory.bytes.set(bench.memory.bytes);
    for (const address of bench.core.ram.writtenPages())
      twin.core.ram.write(address, bench.core.ram.read(address, 4096));
    twin.board.load(bench.board.save());
    const [ours, theirs] = [bench, twin].map((each) => Array.from({ length: 2000 }, vandal(each, name, seed + 1000)));
    expect([theirs, twin.board.save()]).toEqual([ours, bench.board.save()]);
  },
);
