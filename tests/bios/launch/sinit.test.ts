/** These tests corrupt what the loader has prepared for a launch, just before GETSEC[SENTER] starts that launch. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planFirmware } from '../../../bios/plan.js';
import { littleEndian } from '../../../common/bytes.js';
import { describeTxtReset } from '../../../common/txt/errors.js';
import { loadHardware } from '../../../devices/hardware.js';
import { measurementsOf } from '../../../host/judge/measured/measurements.js';
import { Machine } from '../../../host/machine/machine.js';
import { checkOptions } from '../../../host/options/settings.js';
import { bootRequest } from '../../../host/session/request.js';
import { coreUnderTest } from '../../support/core.js';
import { AT, BASE, launchKernel } from './kernel.js';

const PAGE_TABLE = 0x48000;

async function beforeSenter(context: Parameters<typeof launchKernel>[0]) {
  const settings = checkOptions({ kernel: launchKernel(context), memory: 32, secureLaunch: true });
  const firmware = await planFirmware(bootRequest(settings, () => expect.unreachable()));
  const hardware = await loadHardware(settings.description);
  const config = { module: coreUnderTest(), hardware, firmware, engine: 'interpreter', seed: 0n } as const;
  const machine = new Machine(config, { serialOutput: () => {} });
  const { core } = machine;
  const u32 = (address: number) => Buffer.from(core.memory.read(address, 4)).readUInt32LE();
  const step = () => machine.run(Number.POSITIVE_INFINITY, core.instructions + 1);
  const rewind = () => {
    machine.reset();
    while ((u32(Number(core.cpu.get('rip'))) & 0xffff) !== 0x370f) step();
  };
  rewind();
  const heap = machine.txt?.part('heap').start ?? 0;
  const osMle = heap + u32(heap);
  const places = { heap, osSinit: osMle + u32(osMle) + 8, sinit: Number(core.cpu.get('rbx')) };
  const poke = (address: number, value: number, size = 4) => core.memory.write(address, littleEndian(value, size));
  /** Runs SENTER, and returns a description of the outcome. */
  const senter = () => {
    step();
    const event = machine.run(0);
    if (event.kind === 'txt-reset') return describeTxtReset(event);
    return machine.txt?.isMeasured ? 'launched' : `exception ${machine.exceptionChain[0]?.vector}`;
  };
  return { machine, cpu: core.cpu, ...places, poke, rewind, senter };
}

test('SENTER and SINIT name each thing that is wrong', async (context) => {
  const { cpu, heap, osSinit, sinit, poke, rewind, senter } = await beforeSenter(context);
  const firstPage = PAGE_TABLE + 0x2000;
  const cases: [() => void, RegExp][] = [
    [() => {}, /^launched$/],
    [() => cpu.set('cr4', 0n), /^exception 6$/],
    [() => cpu.set('rax', 2n), /^exception 6$/],
    [() => cpu.set('rax', 5n), /^exception 13$/],
    [() => cpu.set('rax', 8n), /^exception 13$/],
    [() => cpu.set('rdx', 1n), /^exception 13$/],
    [() => cpu.set('rcx', 4097n), /^exception 13$/],
    [() => cpu.set('cr0', 0x11n), /^exception 13$/],
    [() => cpu.setField('mtrrMask0', 0n), /0x80000005: .*not write-back/],
    [() => poke(sinit, 1), /0x80000006/],
    [() => poke(sinit + 0x800, 1), /0x80000007: .*authentication/],
    [() => poke(heap, 0), /heap is malformed .*BIOS table/],
    [() => poke(osSinit - 8, 0x7fff_ffff), /heap is malformed .*OS-to-SINIT table/],
    [() => poke(osSinit, 5), /its version is 5/],
    [() => poke(osSinit + 72, 1), /launch control policy/],
    [() => poke(osSinit + 80, 0x237), /exactly one way/],
    [() => poke(osSinit + 16, 0x8000), /it maps 7 pages, and the MLE has 8/],
    [() => poke(firstPage + 8, 0), /there is a gap/],
    [() => poke(firstPage + 8, BASE + 1), /not above the one before/],
    [() => poke(firstPage, 0x1001), /page table is not below every page/],
    [() => poke(PAGE_TABLE + 0x1000, firstPage + 0x81), /large page/],
    [() => poke(osSinit + 40, BASE), /does not cover the MLE/],
    [() => poke(osSinit + 40, 0x200_1000), /no multiple of 2 MiB/],
    [() => poke(osSinit + 24, 0), /its UUID is not at 0x0/],
    [() => poke(BASE + AT.header + 24, AT.end), /entry point, 0x6100, is outside/],
    [() => poke(BASE + AT.header + 40, 0x226), /lacks the way to wake/],
    [() => poke(osSinit + 92, 0), /does not say where it is/],
    [() => poke(osSinit + 96, 0), /an extension has the size 0x0/],
    [() => poke(osSinit + 108, 64), /room for 64 bytes/],
    [() => poke(osSinit + 100, 0xfed4_0000), /is not RAM/],
  ];
  for (const [spoil, outcome] of cases) {
    rewind();
    spoil();
    expect.soft(senter(), String(spoil)).toMatch(outcome);
  }
});

test('ERRORCODE and the reset bit outlive a reset', async (context) => {
  const { machine, heap, poke, rewind, senter } = await beforeSenter(context);
  poke(heap, 0);
  senter();
  rewind();
  expect([0x10030, 0x10008].map((offset) => machine.txt?.read(offset, 4))).toEqual([0xc000_0031, 1]);
});

test('a heap, a page table or a log with any values in it launches or resets, and never throws', async (context) => {
  const { machine, heap, osSinit, poke, rewind, senter } = await beforeSenter(context);
  const near = (start: number, words: number) => fc.nat(words - 1).map((word) => start + 4 * word);
  const tables = [0, 1, 2].map((level) => near(PAGE_TABLE + level * 0x1000, 6));
  const address = fc.oneof(near(heap, 42), near(osSinit - 8, 36), near(BASE + AT.header, 13), ...tables);
  const value = fc.oneof(fc.nat(0xffff_ffff), fc.nat(64), fc.constantFrom(0xffff_ffff, PAGE_TABLE + 1, heap));
  const outcomes = new Set<string>();
  fc.assert(
    fc.property(fc.array(fc.tuple(address, value), { minLength: 1, maxLength: 3 }), (changes) => {
      rewind();
      for (const change of changes) poke(...change);
      outcomes.add(senter().slice(0, 48));
      // The launched kernel could write the same values into its event log. Even then, reading the measurements must
      // not throw.
      for (const [index, [at, word]] of changes.entries()) poke(index ? osSinit + 100 + (at % 20) : at, word);
      if (machine.tpm) measurementsOf(machine.tpm, machine.txt);
    }),
    { seed: 1, numRuns: 300 },
  );
  expect(outcomes).toContain('launched');
  expect(outcomes.size).toBeGreaterThan(5);
});
