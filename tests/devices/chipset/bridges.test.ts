import { describe, expect, test } from 'vitest';
import { PciHostBridge } from '../../../devices/pci/host-bridge.js';
import { SECOND } from '../support/bench.js';
import { type Access, BOARDS, boardBench, onBench, onQemu } from '../support/qemu-boards.js';

const ISA_BRIDGE = { pc: 1, q35: 31 };
/**
 * For each board: the offset of the configuration dword that holds the first PAM register, and the register's bit
 * position in that dword. The PAM registers choose between RAM and the bus for the memory just below 1 MiB.
 */
const PAM0 = { pc: [0x58, 8], q35: [0x90, 0] };

describe.each(BOARDS)('%s', (name) => {
  test('has the PCI functions, BARs and fixed registers of QEMU', async (context) => {
    const accesses: Access[] = [];
    const select = (target: number, offset: number) => accesses.push(['outl', 0xcf8, 2 ** 31 + (target << 8) + offset]);
    for (let target = 0; target < 256; target++) {
      // Read the IDs, the class and revision, the subsystem, the interrupt pin, and each BAR after sizing.
      for (const offset of [0x00, 0x08, 0x2c, 0x3c, 0x10, 0x14, 0x18, 0x1c, 0x20, 0x24]) {
        select(target, offset);
        if (offset >= 0x10 && offset <= 0x24) accesses.push(['outl', 0xcfc, 0xffff_ffff]);
        accesses.push(['inl', 0xcfc]);
      }
    }
    // Read the HPET's ID and period, and fw_cfg's signatures and features.
    accesses.push(['readl', 0xfed0_0000], ['readl', 0xfed0_0004], ['inl', 0x514], ['inl', 0x518]);
    for (const key of [0, 1, 3, 5]) accesses.push(['outw', 0x510, key], ...Array<Access>(4).fill(['inb', 0x511]));
    expect(onBench(boardBench(name, { isBare: true }), accesses)).toEqual(await onQemu(context, name, accesses));
  });

  test('shadows the ROM as its PAM registers say', () => {
    const bench = boardBench(name, { isBare: true });
    const { memory } = bench.core;
    const [offset, shift] = PAM0[name];
    const writeThenRead = (attributes: number, byte: number) => {
      bench.config(0, 0, offset, attributes << (shift + 4));
      memory.write(0xf_fff0, Uint8Array.of(byte), true);
      return memory.read(0xf_fff0, 1)[0];
    };
    memory.write(0xffff_fff0, Uint8Array.of(0xea));
    expect(memory.read(0xf_fff0, 1)[0]).toBe(0xea);
    // The four PAM settings mean, in order: all accesses go to the bus; only writes go to RAM; only reads go to RAM;
    // all accesses go to RAM.
    expect([0, 2, 1, 3].map((attributes) => writeThenRead(attributes, 10 + attributes))).toEqual([0xea, 0xea, 12, 13]);
    bench.board.reset();
    expect(memory.read(0xf_fff0, 1)[0]).toBe(0xea);
  });

  test('moves an asserted interrupt when the guest changes its route', () => {
    const bench = boardBench(name);
    const line = bench.board.need(PciHostBridge, 'the test').routing.connect(4, 1);
    // As in QEMU, INTA of slot 4 is PIRQD on pc and PIRQE on q35.
    const route = (irq: number) => bench.config(ISA_BRIDGE[name], 0, name === 'pc' ? 0x60 : 0x68, irq * 0x0101_0101);
    bench.unmask(10, 11);
    line.set(true);
    expect(bench.take()).toBe(name === 'pc' ? 0x73 : 0x72);
    bench.out(0xa0, 0x20);
    bench.out(0x20, 0x20);
    route(0x8a);
    expect([bench.intr, line.reachesCpu()]).toEqual([false, false]);
    route(0x0a);
    expect(bench.take()).toBe(0x72);
  });

  test('has a 24-bit PM timer, at ports that the guest places', () => {
    const bench = boardBench(name, { isBare: true });
    bench.wait(5 * SECOND);
    expect(bench.in(0xb008, 4)).toBe(0xffff_ffff);
    const [slot, fn, enable, bit] = name === 'pc' ? [1, 3, 0x80, 1] : [31, 0, 0x44, 0x80];
    bench.config(slot, fn, 0x40, 0xb000);
    bench.config(slot, fn, enable, bit);
    expect(bench.in(0xb008, 4)).toBe((5 * 3_579_545) % 2 ** 24);
    bench.outWide(0xb004, 2, 0x2000);
    expect(bench.events).toEqual(['poweroff']);
  });

  test('holds the SCI from a press of the power button until the guest clears it', () => {
    const bench = boardBench(name);
    bench.unmask(9);
    bench.outWide(0x602, 2, 0x100);
    bench.board.inputs.get('power').receive(Uint8Array.of(1));
    expect([bench.in(0x600, 2), bench.intr]).toEqual([0x100, true]);
    bench.outWide(0x600, 2, 0x100);
    expect([bench.in(0x600, 2), bench.intr]).toEqual([0, false]);
  });
});

test('q35 gives each PIRQ line a pin of the I/O APIC, and has its configuration space in memory', () => {
  const bench = boardBench('q35');
  bench.ioApic(0x10 + 2 * 23, 0x8055);
  bench.board.need(PciHostBridge, 'the test').routing.connect(3, 1).set(true);
  expect([bench.take(), bench.peek(0xb00f_8000)]).toEqual([0x55, 0x2918_8086]);
  bench.config(0, 0, 0x60, 0xe000_0001);
  expect([bench.peek(0xb000_0000), bench.peek(0xe000_0000)]).toEqual([0xffff_ffff, 0x29c0_8086]);
});

test('the flash programs and erases, keeps its content over a reset, and answers as OVMF expects', () => {
  const bench = boardBench('pc', { isBare: true });
  const address = 2 ** 32 - 0x5_0000 + 0x1234;
  const command = (...bytes: number[]) => {
    for (const byte of bytes) bench.poke(address, byte, 1);
    return bench.peek(address, 1);
  };
  expect([command(0x50, 0x70), command(0x10, 0x5a), command(0xff)]).toEqual([0, 0x80, 0x5a]);
  command(0x70);
  bench.board.reset();
  expect(bench.core.memory.read(address, 1)[0]).toBe(0x5a);
  expect([command(0x20, 0x00, 0xff), command(0x20, 0xd0, 0xff), bench.peek(address + 0x1000, 1)]).toEqual([
    0x5a, 0xff, 0,
  ]);
});
