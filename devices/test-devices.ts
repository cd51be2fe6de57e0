/** QEMU's `pc-testdev` and `pci-testdev`, which kvm-unit-tests drives. */
import { concat, cString, littleEndian } from '../common/bytes.js';
import { bytesOfNumber, readNumber } from '../common/little-endian.js';
import type { AccessSize, Registers } from './bus.js';
import { deviceType } from './device-type.js';
import { pciAddress, plugPci } from './pci/plug.js';
import { PlainDevice } from './state.js';

/**
 * `WIDE_PORT` and `BYTE_PORT` are two views of one 32-bit register. Writing 1 or 0 to `IRQ_PORTS + N` sets the level of
 * the interrupt line N.
 */
const [WIDE_PORT, BYTE_PORT, IRQ_PORTS, IRQ_COUNT] = [0xe0, 0xe8, 0x2000, 24];
const MEMORY = { address: 0xff00_0000, size: 0x1_0000 };

/** Plain storage: a read returns what was last written. */
class Scratchpad extends PlainDevice<{ bytes: Uint8Array }> implements Registers {
  constructor(size: number) {
    // A 4-byte access at the last offset extends three bytes past the end.
    super(() => ({ bytes: new Uint8Array(size + 3) }));
  }

  read(offset: number, size: AccessSize): number {
    return readNumber(this.state.bytes, offset, size);
  }

  write(offset: number, value: number, size: AccessSize): void {
    this.state.bytes.set(bytesOfNumber(value >>> 0, size), offset);
  }
}

export const pcTestdev = deviceType({
  properties: {},
  build(board, { id }) {
    const register = board.add(`${id}.port`, new Scratchpad(4));
    // Only two of the register's four ports are mapped at `WIDE_PORT`, because the third, 0xE2, belongs to our
    // firmware. The guest reaches the register's high half with a 32-bit access at `WIDE_PORT`, or through the four
    // ports at `BYTE_PORT`.
    board.ports.mapWide('pc-testdev', WIDE_PORT, 2, register);
    board.ports.mapWide('pc-testdev', BYTE_PORT, 4, register);
    board.mmio.map('pc-testdev', MEMORY.address, MEMORY.size, board.add(`${id}.memory`, new Scratchpad(MEMORY.size)));
    const lines = Array.from({ length: IRQ_COUNT }, (_, irq) => board.sharedIrq(irq));
    board.ports.map('pc-testdev', IRQ_PORTS, IRQ_COUNT, {
      read: () => 0,
      write: (irq, level) => lines[irq].set(level !== 0),
    });
  },
});

const TEST_DATA = 0xce;

/**
 * A BAR of pci-testdev. A write at offset 0 selects a test, and the BAR then reads as that test's header. The header
 * tells the guest which byte to write at which offset, and counts how often the guest has done so. Only test 0 exists
 * here, because QEMU's other tests measure KVM's eventfds.
 */
class TestBar extends PlainDevice<{ isSelected: boolean; count: number }> implements Registers {
  constructor(
    private readonly name: string,
    private readonly target: number,
  ) {
    super(() => ({ isSelected: false, count: 0 }));
  }

  read(offset: number, size: AccessSize): number {
    const words = [this.target, TEST_DATA, this.state.count].map((word) => littleEndian(word, 4));
    const header = concat([[0, 1, 0, 0], ...words, cString(this.name), [0, 0, 0]]);
    return this.state.isSelected && offset + size <= header.length ? readNumber(header, offset, size) : 0;
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset === 0) this.state = { isSelected: value === 0, count: 0 };
    else if (state.isSelected && offset === this.target && value === TEST_DATA) state.count = (state.count + 1) >>> 0;
  }
}

export const pciTestdev = deviceType({
  properties: pciAddress,
  build(board, place) {
    const bar = (name: string, size: number): { size: number; registers: Registers } => ({
      size,
      registers: board.add(`${place.id}.${name}`, new TestBar(`${name}-no-eventfd`, size / 2)),
    });
    plugPci(board, place, {
      vendor: 0x1b36,
      device: 0x0005,
      classCode: 0x00ff00,
      revision: 0,
      bars: [
        { index: 0, kind: 'memory32', ...bar('mmio', 0x1000) },
        { index: 1, kind: 'io', ...bar('portio', 0x100) },
      ],
    });
  },
});
