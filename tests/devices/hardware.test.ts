import { describe, expect, test } from 'vitest';
import { MmioBus, PortBus } from '../../devices/bus.js';
import { loadHardware } from '../../devices/hardware.js';
import { describeMachine } from '../../host/options/describe.js';
import { Bench } from './support/bench.js';

const constant = (value: number) => ({ read: () => value, write() {} });

describe('a description that cannot be built as it stands is refused by name', () => {
  const device = (machine, id) => machine.devices.find((each) => each.id === id);
  test.each([
    ['the device "warp-drive"', (machine) => machine.devices.push({ type: 'warp-drive', id: 'w' })],
    ['the device "constructor"', (machine) => machine.devices.push({ type: 'constructor', id: 'w' })],
    ['the CPU feature "avx1024"', (machine) => machine.cpu.features.push('avx1024')],
    ['the board "isapc"', (machine) => Object.assign(machine, { board: 'isapc' })],
    ['the machine setting "numa"', (machine) => Object.assign(machine, { numa: [] })],
    ['the uart setting "baud"', (machine) => Object.assign(device(machine, 'com1'), { baud: 9600 })],
    ['a bad value for com1.irq', (machine) => Object.assign(device(machine, 'com1'), { irq: 99 })],
    ['a bad value for rtc.port', (machine) => Object.assign(device(machine, 'rtc'), { port: undefined })],
    ['a bad value for the id of its uart', (machine) => Object.assign(device(machine, 'com2'), { id: 'com1' })],
    ['a bad value for the memory', (machine) => Object.assign(machine, { memory: 2 ** 60 })],
    ['a bad value for the number of CPUs', (machine) => Object.assign(machine, { cpus: 0 })],
    ['a bad value for the CPU', (machine) => Object.assign(machine, { cpu: null })],
    ['a bad value for a device', (machine) => machine.devices.push(null)],
  ])('%s', async (message, change) => {
    const machine = describeMachine({});
    change(machine);
    await expect(loadHardware(machine, 'saved.zps')).rejects.toThrow(new RegExp(`^saved.zps .*${message}`));
  });
});

test('a device is built at the address that its description gives', () => {
  const bench = new Bench({ devices: [{ type: 'debugcon', id: 'debugcon', port: 0x402 }] });
  bench.out(0x402, 0x41);
  expect([bench.output[0], bench.in(0xe9)]).toEqual([[0x41], 0xff]);
});

test('saved state for a device that the machine lacks is refused', () => {
  const { board } = new Bench();
  expect(() => board.load({ ...board.save(), tpm: {} })).toThrow('holds the device "tpm"');
});

test('a device whose back end is missing is refused', () => {
  expect(() => new Bench({ devices: [{ type: 'virtio-blk', id: 'disk0', slot: 1 }] })).toThrow('the device disk0');
});

test('the port bus refuses an overlap, and a range that is unmapped is free again', () => {
  const bus = new PortBus();
  const unmap = bus.map('the first', 0x10, 4, constant(1));
  expect(() => bus.map('the second', 0x0e, 3, constant(2))).toThrow('port 0x10 belongs to the first');
  expect([bus.read(0x0e, 1), bus.read(0x13, 1)]).toEqual([0xff, 1]);
  unmap();
  bus.map('the second', 0x0e, 3, constant(2));
  unmap();
  expect([bus.read(0x10, 1), bus.read(0x13, 1)]).toEqual([2, 0xff]);
});

test('so does the memory bus', () => {
  const bus = new MmioBus();
  const unmap = bus.map('the first', 0x1000, 0x100, constant(1));
  expect(() => bus.map('the second', 0x10ff, 2, constant(2))).toThrow('address 0x10ff belongs to the first');
  unmap();
  bus.map('the second', 0x10ff, 2, constant(2));
  expect([bus.read(0x1000, 1), bus.read(0x1100, 1)]).toEqual([0xff, 2]);
});
