/** Base address registers: how the guest sizes and places a function's ranges of ports and memory. */
import { isPowerOfTwo } from '../../common/numbers.js';
import { type AccessSize, type MmioDevice, offsetInWindow, type Registers } from '../bus.js';
import { COMMAND, type ConfigSpace, HEADER } from './config-space.js';

const IO_SPACE = 0x1;
const MEMORY_64 = 0x4;
const PREFETCHABLE = 0x8;
const ROM_ENABLED = 0x1;
const PORTS = 0x1_0000;
/** The size of x86's physical address space, which has at most 52 bits. */
const ADDRESSES = 2 ** 52;

/** The BAR index that stands for the expansion ROM. As in Linux and QEMU, it follows the six ordinary BARs. */
export const ROM_BAR = 6;

export interface BarSpec {
  /** The BAR's number, from 0 to 5. A 64-bit BAR also uses up the next number. */
  index: number;
  kind: 'io' | 'memory32' | 'memory64';
  /** A power of two: at least 4 ports or 16 bytes, and at most 2 GiB. */
  size: number;
  isPrefetchable?: boolean;
  /** Receives each access at full width, with its offset in the BAR. If this is absent, the BAR reads as zero. */
  registers?: Registers;
  /**
   * Called with the new address when the BAR moves, and with undefined when it stops decoding. A device with RAM behind
   * the BAR remaps that RAM here.
   */
  moved?(address: number | undefined): void;
}

export class Bar implements MmioDevice {
  /** The address at which the BAR currently decodes, or undefined if it does not. */
  address: number | undefined;
  readonly #offset: number;

  constructor(
    readonly spec: BarSpec,
    private readonly config: ConfigSpace,
  ) {
    const { index, kind, size, isPrefetchable } = spec;
    if (!isPowerOfTwo(size)) throw new RangeError(`a BAR cannot have ${size} bytes`);
    const isRom = index === ROM_BAR;
    const offset = isRom ? HEADER.expansionRom : HEADER.firstBar + 4 * index;
    this.#offset = offset;
    const memoryFlags = (kind === 'memory64' ? MEMORY_64 : 0) | (isPrefetchable ? PREFETCHABLE : 0);
    // The low address bits are read-only zeros, so a driver that writes all ones can work out the size from the value
    // that it reads back.
    const writable = -size | (isRom ? ROM_ENABLED : 0);
    config.define({ offset, size: 4, value: kind === 'io' ? IO_SPACE : memoryFlags, writable });
    if (kind === 'memory64') config.define({ offset: offset + 4, size: 4, writable: -1 });
  }

  /** Writes an address below 4 GiB to the register, as firmware does. */
  assign(address: number): void {
    this.config.write(this.#offset, 4, address);
  }

  /** Updates `address` after a change to the BAR or to the command register. */
  update(): void {
    const address = this.#decodedAddress();
    if (address === this.address) return;
    this.address = address;
    this.spec.moved?.(address);
  }

  decode(address: number): number {
    return this.address === undefined ? -1 : offsetInWindow(address, this.address, this.spec.size);
  }

  read(offset: number, size: AccessSize): number {
    return this.spec.registers?.read(offset, size) ?? 0;
  }

  write(offset: number, value: number, size: AccessSize): void {
    this.spec.registers?.write(offset, value, size);
  }

  #decodedAddress(): number | undefined {
    const { index, kind, size } = this.spec;
    if (!(this.config.get(HEADER.command, 2) & (kind === 'io' ? COMMAND.io : COMMAND.memory))) return undefined;
    const low = this.config.get(this.#offset, 4);
    if (index === ROM_BAR && !(low & ROM_ENABLED)) return undefined;
    const high = kind === 'memory64' ? this.config.get(this.#offset + 4, 4) : 0;
    const address = high * 2 ** 32 + ((low & -size) >>> 0);
    // As in QEMU, zero means that the BAR has no address yet.
    return address > 0 && address + size <= (kind === 'io' ? PORTS : ADDRESSES) ? address : undefined;
  }
}
