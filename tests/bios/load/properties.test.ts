import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { BootRequest } from '../../../bios/firmware.js';
import { readImage } from '../../../bios/load/image.js';
import { Loader } from '../../../bios/load/index.js';
import { type LoadPlan, totalLength } from '../../../bios/load/plan.js';
import { memoryMap, splitRam } from '../../../bios/memory-map.js';
import { InputError } from '../../../common/input-error.js';
import { inspect } from '../../../host/tools/inspect/index.js';
import { formatInspection } from '../../../host/tools/inspect/text.js';
import {
  file,
  MIB,
  multiboot2Elf,
  multibootElf,
  multibootFlat,
  OLD,
  PROBE,
  probeAs,
  pvhKernel,
  request,
  VERSIONS,
  vmlinux,
  ZIMAGE,
} from '../images.js';

const ZEROS = new Uint8Array(64 * MIB);
const mostly = <T>(usual: T, other: fc.Arbitrary<T>) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, other);
const upTo = (bits: number) =>
  fc.integer({ min: 0, max: bits }).chain((scale) => fc.integer({ min: 0, max: 2 ** scale - 1 }));
const someFile = upTo(26).map((size) => file('data', ZEROS.subarray(0, size)));

const linuxImage = fc
  .tuple(
    fc.oneof(fc.constant(0x20f), fc.constantFrom(...VERSIONS)),
    mostly({}, fc.constant(ZIMAGE)),
    fc.record({
      relocatable_kernel: fc.constantFrom(0, 1),
      kernel_alignment: fc.integer({ min: 12, max: 24 }).map((power) => 2 ** power),
      pref_address: fc.constantFrom(0, MIB, 16 * MIB),
      init_size: upTo(27),
      initrd_addr_max: mostly(0x7fffffff, upTo(32)),
    }),
  )
  .map(([version, kind, patch]) => probeAs(version, { ...patch, ...kind }));

const options = fc.record({
  memory: upTo(12).map((mib) => Math.min(mib + 2, 3584) * MIB),
  initrds: fc.array(someFile, { maxLength: 3 }),
  commandLine: mostly(
    '',
    upTo(32).map((limit) => `mem=${limit}`),
  ),
  entry: mostly(undefined, fc.constantFrom('32', '64')),
  loadAddress: mostly(
    undefined,
    upTo(21).map((page) => page * 4096),
  ),
  setupData: mostly([], fc.array(fc.record({ type: fc.constant(9), file: someFile }), { maxLength: 2 })),
}) as fc.Arbitrary<Partial<BootRequest>>;

/** Returns `undefined` if `work` throws an `InputError`. Any other error fails the test. */
function orRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    expect(error.message).toMatch(/^[^\n]+\.$/);
    expect(error.message).not.toMatch(/NaN|undefined|Infinity/);
    return undefined;
  }
}

function loaderFor(given: BootRequest) {
  const image = readImage(given.kernel ?? file('', ''));
  if (image.kind === 'EFI program') throw new InputError('not for the BIOS.');
  return new Loader(image, given);
}

function expectSound({ regions, entry }: LoadPlan, memory: number) {
  const usable = memoryMap(splitRam(memory)).filter(({ type }) => type === 'usable');
  // The BIOS's data lies below 0x500. Only a kernel that never runs in real mode may be loaded over it.
  let end = entry.bits === 32 && entry.tables ? 0 : 0x500;
  for (const { start, size, content = [] } of regions) {
    expect(start).toBeGreaterThanOrEqual(end);
    end = start + size;
    expect(usable.some((ram) => ram.start <= start && end <= ram.start + ram.size)).toBe(true);
    expect(totalLength(content)).toBeLessThanOrEqual(size);
  }
}

test('no planned regions overlap or leave RAM, and the least memory is enough', () => {
  const image = fc.oneof(
    { arbitrary: linuxImage, weight: 4 },
    fc.constantFrom(vmlinux(64), multibootElf(), multibootFlat(), multiboot2Elf()),
  );
  let planned = 0;
  const property = fc.property(image, options, (kernel, more) => {
    const given = request(kernel, more);
    const plan = orRefused(() => loaderFor(given).plan(given.memory));
    if (!plan) return;
    planned++;
    expectSound(plan, given.memory);
    const least = loaderFor(given).leastMemory();
    expect(least).toBeLessThanOrEqual(given.memory);
    expectSound(loaderFor(given).plan(least), least);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(planned).toBeGreaterThan(200);
});

test.each([
  ['bzImage', PROBE, 0x1f1, 0x26c],
  ['old kernel', probeAs(OLD), 0x1f1, 0x208],
  ['32-bit vmlinux', vmlinux(32), 4, 84],
  ['64-bit vmlinux', vmlinux(64), 4, 120],
  ['Multiboot ELF', multibootElf(), 4, 96],
  ['Multiboot 2 kernel', multiboot2Elf([1, 4], [5, 640, 480, 32], [3, 0x200100]), 4, 170],
  ['PVH kernel', pvhKernel({ type: 3 }), 4, 222],
  ['flat Multiboot kernel', multibootFlat(), 76, 96],
])('a %s with a damaged header gives a sound plan or one of our own errors', (_kind, original, min, max) => {
  const damage = fc.array(fc.tuple(fc.integer({ min, max }), fc.oneof(fc.nat(255), fc.constantFrom(0, 255))), {
    minLength: 1,
    maxLength: 6,
  });
  const outcomes = new Set<boolean>();
  const property = fc.property(damage, mostly(original.length, upTo(13)), options, (changes, length, more) => {
    const kernel = Buffer.from(original);
    for (const [offset, byte] of changes) kernel[offset] = byte;
    const given = request(kernel.subarray(0, length), more);
    const plan = orRefused(() => loaderFor(given).plan(given.memory));
    if (plan) expectSound(plan, given.memory);
    outcomes.add(plan === undefined);
    orRefused(() => formatInspection(inspect(file('kernel', kernel.subarray(0, length)), given)));
  });
  fc.assert(property, { seed: 2, numRuns: 400 });
  expect(outcomes.size).toBe(2);
});
