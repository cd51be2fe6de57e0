import { InputError } from '../common/input-error.js';
import { hex } from '../common/numbers.js';

export type AccessSize = 1 | 2 | 4;

/**
 * A value of `size` bytes with every bit set. It is used as a mask, and as the result of a read that no device answers.
 */
export function allOnes(size: number): number {
  return size === 4 ? 0xffff_ffff : (1 << (8 * size)) - 1;
}

/** The bytes of a 32-bit register that an access at `offset` covers. */
export function extractBytes(register: number, offset: number, size: number): number {
  return ((register >>> (8 * (offset & 3))) & allOnes(size)) >>> 0;
}

/** A 32-bit register after a write to some of its bytes. */
export function insertBytes(register: number, offset: number, size: number, value: number): number {
  const shift = 8 * (offset & 3);
  const mask = allOnes(size) << shift;
  return ((register & ~mask) | ((value << shift) & mask)) >>> 0;
}

/** A device's registers, addressed by their offset from the start of its range. */
export interface Registers {
  read(offset: number, size: AccessSize): number;
  write(offset: number, value: number, size: AccessSize): void;
}

interface PortRange {
  name: string;
  base: number;
  registers: Registers;
  wide: boolean;
}

const PORTS = 0x10000;
const OPEN_BUS: PortRange = { name: '', base: 0, wide: false, registers: { read: () => 0xff, write: () => {} } };

/** Removes a mapping from its bus. */
export type Unmap = () => void;

/** The I/O address space. Mapping a second device at a fixed port is an error. */
export class PortBus {
  /**
   * The mapped ranges. For each port, `#rangeAt` holds an index into this list. An unmapped range's entry becomes
   * `OPEN_BUS` and is reused.
   */
  readonly #ranges = [OPEN_BUS];
  readonly #rangeAt = new Uint16Array(PORTS);
  readonly #movable: MmioDevice[] = [];

  /** Maps an 8-bit device. As on the ISA bus, a wider access is split into byte accesses, lowest first. */
  map(name: string, base: number, count: number, registers: Registers): Unmap {
    return this.#add({ name, base, registers, wide: false }, count);
  }

  /** Maps a device that gets each access at its full width, if the access starts in its range. */
  mapWide(name: string, base: number, count: number, registers: Registers): Unmap {
    return this.#add({ name, base, registers, wide: true }, count);
  }

  /** Maps one 8-bit register. */
  mapByte(name: string, port: number, read: () => number, write: (value: number) => void): Unmap {
    return this.map(name, port, 1, { read, write: (_offset, value) => write(value) });
  }

  /**
   * Adds a device whose ports the guest can move, such as an I/O BAR. Wide accesses to it are not split. Where it
   * overlaps a device at a fixed port, the fixed device answers.
   */
  attach(device: MmioDevice): void {
    this.#movable.push(device);
  }

  /** The name of the device at a port, if there is one. */
  ownerOf(port: number): string | undefined {
    return this.#ranges[this.#rangeAt[port]].name || undefined;
  }

  read(port: number, size: AccessSize): number {
    const range = this.#ranges[this.#rangeAt[port]];
    if (range === OPEN_BUS) {
      for (const device of this.#movable) {
        const offset = device.decode(port);
        if (offset >= 0) return device.read(offset, size);
      }
    }
    if (size === 1 || range.wide) return range.registers.read(port - range.base, size);
    let value = 0;
    for (let index = 0; index < size; index++) value |= this.read((port + index) % PORTS, 1) << (8 * index);
    return value >>> 0;
  }

  write(port: number, size: AccessSize, value: number): void {
    const range = this.#ranges[this.#rangeAt[port]];
    if (range === OPEN_BUS) {
      for (const device of this.#movable) {
        const offset = device.decode(port);
        if (offset < 0) continue;
        device.write(offset, (value & allOnes(size)) >>> 0, size);
        return;
      }
    }
    if (size === 1 || range.wide) range.registers.write(port - range.base, (value & allOnes(size)) >>> 0, size);
    else for (let index = 0; index < size; index++) this.write((port + index) % PORTS, 1, value >>> (8 * index));
  }

  #add(range: PortRange, count: number): Unmap {
    const { name, base } = range;
    for (let port = base; port < base + count; port++) {
      const owner = port < PORTS ? this.ownerOf(port) : 'no address space';
      if (owner) throw new InputError(`port ${hex(port)} belongs to ${owner}, so ${name} cannot have it.`);
    }
    const unused = this.#ranges.indexOf(OPEN_BUS, 1);
    const index = unused < 0 ? this.#ranges.length : unused;
    this.#ranges[index] = range;
    this.#rangeAt.fill(index, base, base + count);
    return () => {
      if (this.#ranges[index] !== range) return;
      this.#ranges[index] = OPEN_BUS;
      this.#rangeAt.fill(0, base, base + count);
    };
  }
}

/** A device that the guest can move or disable, and that therefore decodes its own addresses or ports. */
export interface MmioDevice extends Registers {
  /** The offset of an address in the device's window, or -1. */
  decode(address: number): number;
}

export function offsetInWindow(address: number, base: number, size: number): number {
  return address >= base && address < base + size ? address - base : -1;
}

/**
 * The bus for physical addresses outside RAM and ROM. If the guest makes windows overlap, the device that was attached
 * first answers.
 */
export class MmioBus {
  #devices: readonly MmioDevice[] = [];
  readonly #fixed = new Set<{ name: string; base: number; size: number }>();

  /** Maps a window at a fixed address. It throws if the window overlaps another fixed window. */
  map(name: string, base: number, size: number, registers: Registers): Unmap {
    for (const other of this.#fixed) {
      if (base >= other.base + other.size || other.base >= base + size) continue;
      const address = hex(Math.max(base, other.base));
      throw new InputError(`address ${address} belongs to ${other.name}, so ${name} cannot have it.`);
    }
    const window = { name, base, size };
    this.#fixed.add(window);
    const detach = this.attach({
      decode: (address) => offsetInWindow(address, base, size),
      read: (offset, width) => registers.read(offset, width),
      write: (offset, value, width) => registers.write(offset, value, width),
    });
    return () => {
      this.#fixed.delete(window);
      detach();
    };
  }

  attach(device: MmioDevice): Unmap {
    this.#devices = [...this.#devices, device];
    return () => {
      this.#devices = this.#devices.filter((other) => other !== device);
    };
  }

  read(address: number, size: AccessSize): number {
    for (const device of this.#devices) {
      const offset = device.decode(address);
      if (offset >= 0) return device.read(offset, size);
    }
    return allOnes(size);
  }

  write(address: number, size: AccessSize, value: number): void {
    for (const device of this.#devices) {
      const offset = device.decode(address);
      if (offset < 0) continue;
      device.write(offset, (value & allOnes(size)) >>> 0, size);
      return;
    }
  }
}
