/** The layout of a PCI function's configuration space (PCI Local Bus Specification 3.0, chapter 6). */
import { readNumber } from '../../common/little-endian.js';
import type { AccessSize } from '../bus.js';

export const CONFIG_SIZE = 0x100;

/** Offsets in the type 0 header. */
export const HEADER = {
  vendor: 0x00,
  device: 0x02,
  command: 0x04,
  status: 0x06,
  revision: 0x08,
  classCode: 0x09,
  cacheLineSize: 0x0c,
  headerType: 0x0e,
  firstBar: 0x10,
  subsystemVendor: 0x2c,
  subsystem: 0x2e,
  expansionRom: 0x30,
  capabilitiesPointer: 0x34,
  interruptLine: 0x3c,
  interruptPin: 0x3d,
  end: 0x40,
} as const;

export const COMMAND = { io: 0x001, memory: 0x002, busMaster: 0x004, serr: 0x100, interruptDisable: 0x400 } as const;
export const STATUS = { interrupt: 0x08, capabilities: 0x10 } as const;

/** A function as the host bridge sees it. Reads are of aligned 32-bit words, and a write stays within one such word. */
export interface ConfigTarget {
  readConfig(offset: number): number;
  writeConfig(offset: number, value: number, size: AccessSize): void;
}

/** A register in configuration space. Bytes that no register covers read as zero. */
export interface ConfigRegister {
  offset: number;
  /** In bytes, up to 4. */
  size: number;
  /** The value after a reset. Zero by default. */
  value?: number;
  /** The bits that the guest can change. None by default. */
  writable?: number;
  /** The bits that the guest clears by writing 1. */
  clearable?: number;
}

/** Registers that make every byte after the header plain read/write storage, as it is in QEMU's chipset devices. */
export function scratchRegisters(): ConfigRegister[] {
  const words = (CONFIG_SIZE - HEADER.end) / 4;
  return Array.from({ length: words }, (_, index) => ({ offset: HEADER.end + 4 * index, size: 4, writable: -1 }));
}

/** The 256 bytes of configuration space, with a mask of what the guest may change. */
export class ConfigSpace {
  readonly bytes = new Uint8Array(CONFIG_SIZE);
  readonly #initial = new Uint8Array(CONFIG_SIZE);
  readonly #writable = new Uint8Array(CONFIG_SIZE);
  readonly #clearable = new Uint8Array(CONFIG_SIZE);

  /** Replaces any earlier definition of the same bytes. */
  define({ offset, size, value = 0, writable = 0, clearable = 0 }: ConfigRegister): void {
    for (let index = 0; index < size; index++) {
      this.#initial[offset + index] = value >>> (8 * index);
      this.#writable[offset + index] = writable >>> (8 * index);
      this.#clearable[offset + index] = clearable >>> (8 * index);
    }
    this.set(offset, size, value);
  }

  reset(): void {
    this.bytes.set(this.#initial);
  }

  get(offset: number, size: number): number {
    return readNumber(this.bytes, offset, size);
  }

  /** Changes a register on behalf of the device itself. Unlike `write`, it can change read-only bits. */
  set(offset: number, size: number, value: number): void {
    for (let index = 0; index < size; index++) this.bytes[offset + index] = value >>> (8 * index);
  }

  /** A write by the guest. Bytes past the end of the 32-bit word are dropped. */
  write(offset: number, size: number, value: number): void {
    const end = Math.min(offset + size, (offset | 3) + 1);
    for (let at = offset; at < end; at++) {
      const byte = value >>> (8 * (at - offset));
      const kept = this.bytes[at] & ~this.#writable[at] & ~(byte & this.#clearable[at]);
      this.bytes[at] = kept | (byte & this.#writable[at]);
    }
  }
}
