import { describe, expect, test } from 'vitest';
import { deviceType } from '../../devices/device-type.js';
import { powerManagementCapability } from '../../devices/pci/capability.js';
import type { PciFunction, PciFunctionSpec } from '../../devices/pci/function.js';
import { plugPci } from '../../devices/pci/plug.js';
import { DEFAULT_HARDWARE } from '../support/hardware.js';
import { Bench } from './support/bench.js';

/** A BAR whose reads return the offset plus a tag, so that a test can tell which BAR answered. */
const tagged = (tag: number) => ({ read: (offset: number) => tag + offset, write: () => {} });

const SPEC: PciFunctionSpec = {
  vendor: 0x1234,
  device: 0x5678,
  classCode: 0x020000,
  revision: 3,
  interruptPin: 1,
  bars: [
    { index: 0, kind: 'io', size: 0x20, registers: tagged(0x10) },
    { index: 1, kind: 'memory32', size: 0x1000, registers: tagged(0x20) },
    { index: 2, kind: 'memory64', size: 0x10_0000, isPrefetchable: true, registers: tagged(0x30) },
  ],
  rom: Uint8Array.of(0x55, 0xaa, 1),
  msi: { vectors: 4 },
  msix: { vectors: 3, bar: 1, tableOffset: 0x400, pendingOffset: 0x800 },
  capabilities: [powerManagementCapability()],
};
const [MSI, MSIX] = [0x40, 0x50];

function setUp(places = [{ slot: 3, function: 0 }]) {
  const functions: PciFunction[] = [];
  const devices = places.map((place, index) => ({
    type: deviceType({
      properties: {},
      build: (board, { id }) => functions.push(plugPci(board, { id, ...place }, SPEC)),
    }),
    description: { type: 'test', id: `test${index}` },
  }));
  const bench = new Bench({ hardware: { ...DEFAULT_HARDWARE, devices: [...DEFAULT_HARDWARE.devices, ...devices] } });
  const config = (offset: number, value?: number, fn = 0) => {
    bench.outWide(0xcf8, 4, 0x8000_1800 + (fn << 8) + offset);
    if (value !== undefined) bench.outWide(0xcfc, 4, value);
    return bench.in(0xcfc, 4);
  };
  return { bench, config, pci: functions[0] };
}

describe('a PCI function', () => {
  test('starts with its BARs assigned and decoding, and its IRQ noted', () => {
    const { bench, config } = setUp();
    expect([config(0), config(8), config(0x2c), config(0x3c)]).toEqual([0x5678_1234, 0x0200_0003, 0x1100_1af4, 0x10b]);
    expect([bench.in(config(0x10) + 3), bench.peek(config(0x14) + 4), bench.peek(config(0x18) - 12)]).toEqual([
      0x14, 0x24, 0x30,
    ]);
  });

  test('reports the size and kind of each BAR', () => {
    const { config } = setUp();
    expect([0x10, 0x14, 0x18, 0x1c, 0x20, 0x30].map((offset) => config(offset, 0xffff_ffff))).toEqual([
      0xffff_ffe1, 0xffff_f000, 0xfff0_000c, 0xffff_ffff, 0, 0xffff_f801,
    ]);
  });

  test('moves its BARs, also above 4 GiB, but takes no port from a fixed device', () => {
    const { bench, config } = setUp();
    config(0x18, 0x20_0000);
    config(0x1c, 8);
    config(0x10, 0x60);
    expect([bench.peek(0x8_0020_0001), bench.in(0x62), bench.in(0x60)]).toEqual([0x31, 0x12, 0]);
    config(4, 0);
    expect([bench.peek(0x8_0020_0001, 1), bench.in(0x62)]).toEqual([0xff, 0xff]);
  });

  test('shows its ROM only while that is enabled', () => {
    const { bench, config } = setUp();
    const address = config(0x30);
    expect(bench.peek(address, 2)).toBe(0xffff);
    config(0x30, address + 1);
    expect(bench.peek(address, 2)).toBe(0xaa55);
  });

  test('marks a slot that has several functions', () => {
    const { config } = setUp([0, 2].map((fn) => ({ slot: 3, function: fn })));
    expect([config(0x0c), config(0, undefined, 1), config(0, undefined, 2)]).toEqual([
      0x80_0000,
      2 ** 32 - 1,
      0x5678_1234,
    ]);
    expect(setUp().config(0x0c)).toBe(0);
  });

  test('reaches memory only as a bus master', () => {
    const { bench, config, pci } = setUp();
    pci.dma.write(0x1000, Uint8Array.of(7));
    config(4, 6);
    pci.dma.write(0x1001, Uint8Array.of(8));
    expect([...bench.memory.read(0x1000, 2)]).toEqual([0, 8]);
  });

  test('sends an MSI with the vector in its low bits, and keeps the pin quiet', () => {
    const { bench, config, pci } = setUp();
    expect([config(0x34), config(MSI), config(MSIX)]).toEqual([MSI, 0x0084_5005, 0x0002_5c11]);
    bench.unmask(11);
    config(4, 6);
    config(MSI + 4, 0xfee0_0000);
    config(MSI + 12, 0x50);
    config(MSI, 0x11_0000);
    pci.setInterrupt(true);
    expect([bench.take(), pci.reachesCpu(1)]).toEqual([undefined, true]);
    pci.signal(3);
    expect(bench.take()).toBe(0x51);
  });

  test('holds an MSI-X message while its vector is masked, also across a snapshot', () => {
    const first = setUp();
    const bar = first.config(0x14);
    first.config(4, 6);
    first.config(MSIX, 0x8000_0000);
    first.bench.poke(bar + 0x420, 0xfee0_0000);
    first.bench.poke(bar + 0x428, 0x62);
    first.pci.signal(2);
    const { bench } = setUp();
    bench.board.load(first.bench.board.save());
    expect([bench.take(), bench.peek(bar + 0x800)]).toEqual([undefined, 4]);
    bench.poke(bar + 0x42c, 0);
    expect([bench.take(), bench.peek(bar + 0x800)]).toEqual([0x62, 0]);
  });
});
