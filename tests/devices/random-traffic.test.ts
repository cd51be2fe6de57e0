import { setImmediate } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { openShare } from '../../host/backends/share/folder.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { Bench, MICROSECOND, RAM_SIZE, SECOND } from './support/bench.js';
import { type Descriptor, MemoryDisk, VirtioDriver } from './support/virtio-driver.js';

const STEPS = 40_000;
/** The seeds to test with. For a long run, set `ZEROPAGE_SEEDS=1000` in the environment. */
const SEEDS = Array.from({ length: Number(process.env.ZEROPAGE_SEEDS ?? 6) }, (_, index) => index + 1);

/** A guest that accesses every device at random, with a bias towards meaningful registers and values. */
class Vandal {
  readonly bench: Bench;
  readonly drivers: VirtioDriver[];
  readonly #ports: number[];
  /** A running hash of all the values that this guest has read. */
  seen = 0;

  constructor(
    public random: number,
    root: string,
  ) {
    const share = openShare(root);
    onTestFinished(() => share.close());
    this.bench = new Bench({ disks: [new MemoryDisk(1 << 16)], share });
    this.drivers = [1, 2].map((slot) => new VirtioDriver(this.bench, slot));
    this.#ports = Array.from({ length: 0x1000 }, (_, port) => port).filter((port) =>
      this.bench.board.ports.ownerOf(port),
    );
  }

  step() {
    const { bench } = this;
    const { interrupts, serial, ports, clock } = bench.board;
    const size = this.#pick([1, 1, 1, 2, 4] as const);
    const choice = this.#below(1000);
    if (choice < 300) ports.write(this.#port(), size, this.#value());
    else if (choice < 450) this.#note(ports.read(this.#port(), size), size);
    else if (choice < 500) bench.outWide(0x70, 2, this.#below(14) | (this.#below(256) << 8));
    else if (choice < 650) bench.poke(this.#address(), this.#value(), this.#pick([4, size]));
    else if (choice < 750) this.#note(bench.peek(this.#address(), size), size);
    else if (choice < 790) bench.ioApic(this.#below(0x44), this.#value() & this.#pick([-1, 0xe0ff]));
    else if (choice < 820) this.#note(this.#pick(this.drivers).config(4 * this.#below(48), this.#value()), 4);
    else if (choice < 850) this.#postRequest();
    else if (choice < 900) this.#note(bench.take() ?? 0, 1);
    else if (choice < 910) interrupts.localApic.writeMsr(0x6e0, BigInt(this.#pick([0, bench.ticks]) + this.#value()));
    else if (choice < 912) interrupts.localApic.writeMsr(0x1b, BigInt(this.#pick([0xfee0_0900, this.#value()])));
    else if (choice < 920 && serial[0].pendingInput < 100) serial[0].receive(new Uint8Array(this.#below(40)));
    else if (choice < 922 && serial[0].pendingInput < 100) serial[0].receiveBreak();
    else if (choice < 923) bench.board.reset();
    else if (choice < 924) this.#note(bench.vga.screen(bench.memory).rows, 2);
    else {
      bench.ticks += this.#below(this.#pick([10, 100 * MICROSECOND, SECOND])) * this.#pick([1, 1, 1, 1000]);
      clock.fireDue();
      // Every timer must lie in the future. One that stayed due would make the machine's run loop spin.
      if (!(clock.nextDeadline > bench.ticks && clock.nextWake >= clock.nextDeadline))
        throw new Error('a timer is stuck');
    }
  }

  #postRequest() {
    const driver = this.#pick(this.drivers);
    if (driver.status !== 0x0f) driver.start();
    const { buffers } = driver;
    const words = Uint32Array.of(this.#pick([0, 1, 4, 8, 16]), this.#below(128), this.#below(200), 0, this.#value());
    this.bench.memory.write(buffers, new Uint8Array(words.buffer));
    const chain: Descriptor[] = [
      [buffers, this.#pick([16, 528]), 1, 1],
      [buffers + 0x1000, this.#pick([1, 513]), 2, 0],
    ];
    if (this.#below(2)) this.#pick(chain)[this.#below(4)] = this.#value() & 0xffff;
    if (this.#below(8) === 0)
      this.#pick(chain)[0] = this.#pick([this.#value(), RAM_SIZE - 1, driver.used, driver.table]);
    driver.post(chain);
  }

  #port() {
    return this.#below(50) === 0 ? this.#below(0x10000) : this.#pick(this.#ports);
  }

  #address() {
    return this.#pick([
      0xfee0_0000 + 16 * this.#below(0x40),
      0xfee0_0000 + this.#pick([0xb0, 0xf0, 0x300, 0x320, 0x380, 0x3e0]),
      0xfec0_0000 + 4 * this.#below(0x12),
      0xd000_0000 + (this.#below(4) << 15) + this.#below(0x110),
      this.#pick(this.drivers).common + 0x1000 * this.#below(4) + 2 * this.#below(0x20),
      this.#pick([0xfee0_0000, 0xfec0_0000, 0xd000_0000, 0xe000_4000]) + this.#below(0x4000),
    ]);
  }

  #value() {
    return this.#pick([
      0,
      1,
      0xffff_ffff,
      2 ** this.#below(32),
      this.#below(256),
      this.#below(2 ** 19),
      this.#below(2 ** 32),
    ]);
  }

  #note(value: number, size: number) {
    if (!Number.isInteger(value) || value < 0 || value >= 256 ** size)
      throw new Error(`read ${value} as ${size} bytes`);
    this.seen = (Math.imul(this.seen, 31) + value) | 0;
  }

  #pick<Item>(items: readonly Item[]) {
    return items[this.#below(items.length)];
  }

  /** Returns a random number below `limit`, from a 32-bit xorshift generator. */
  #below(limit: number) {
    this.random ^= this.random << 13;
    this.random ^= this.random >>> 17;
    this.random ^= this.random << 5;
    return Math.floor(((this.random >>> 0) / 2 ** 32) * limit);
  }
}

/** Counts the values in a saved state. Throws if it finds a value that a snapshot could not store. */
function weigh(value: unknown): number {
  if (value instanceof Uint8Array) return value.length;
  if (value && typeof value === 'object') return Object.values(value).reduce((sum, item) => sum + weigh(item), 0);
  if (value === undefined || (typeof value === 'number' && !Number.isSafeInteger(value)))
    throw new Error(`state holds ${value}`);
  return 1;
}

test.each(SEEDS)('random traffic breaks nothing, and a restored board goes on alike (seed %i)', async (seed) => {
  // Yield to the event loop, because Vitest gives up on a worker that does not answer for a minute.
  await setImmediate();
  const root = scratchFolder();
  scratchFile('file', 'text', root);
  const vandal = new Vandal(Math.imul(seed, 0x9e37_79b9), root);
  const { bench } = vandal;
  const limit = weigh(bench.board.save()) + (1 << 16) + 1000;
  for (let step = 1; step <= STEPS; step++) {
    vandal.step();
    if (step % 500 === 0) expect(weigh(bench.board.save())).toBeLessThan(limit);
  }

  const twin = new Vandal(vandal.random, root);
  twin.seen = vandal.seen;
  twin.bench.ticks = bench.ticks;
  twin.bench.memory.bytes.set(bench.memory.bytes);
  twin.bench.board.load(bench.board.save());
  for (const [index, driver] of vandal.drivers.entries()) twin.drivers[index].posted = driver.posted;
  for (let step = 0; step < STEPS / 10; step++) for (const each of [vandal, twin]) each.step();
  expect([twin.seen, twin.bench.board.save()]).toEqual([vandal.seen, bench.board.save()]);
});
