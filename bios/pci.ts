/** PCI configuration space, which the PC BIOS and the UEFI reach through the ports of configuration mechanism 1. */
import type { Platform } from './firmware.js';

export const PCI = {
  vendor: 0x00,
  device: 0x02,
  command: 0x04,
  classCode: 0x08,
  headerType: 0x0e,
  bars: 0x10,
} as const;

const ENABLE = 0x8000_0000;
const MULTI_FUNCTION = 0x80;
const ABSENT = 0xffff;

export interface Bar {
  space: 'io' | 'memory';
  start: number;
  size: number;
  is64Bit: boolean;
}

const BAR_COUNT = 6;
const DECODING = 3;

/**
 * A PCI function. Its `address` has the bus in bits 15 to 8, the slot in bits 7 to 3, and the function in bits 2 to 0.
 */
export class PciFunction {
  constructor(
    private readonly platform: Platform,
    readonly address: number,
  ) {}

  read(register: number, size: 1 | 2 | 4): number {
    return this.platform.readPort(this.#select(register), size) >>> 0;
  }

  write(register: number, size: 1 | 2 | 4, value: number): void {
    this.platform.writePort(this.#select(register), size, value);
  }

  is(vendor: number, device: number): boolean {
    return this.read(PCI.vendor, 2) === vendor && this.read(PCI.device, 2) === device;
  }

  /** The BAR with this index, where a 64-bit BAR counts once. Returns undefined if that BAR is not implemented. */
  bar(index: number): Bar | undefined {
    const is64Bit = (at: number): boolean => (this.read(PCI.bars + 4 * at, 4) & 7) === 4;
    let at = 0;
    for (let count = 0; count < index && at < BAR_COUNT; count++) at += is64Bit(at) ? 2 : 1;
    if (at >= BAR_COUNT) return undefined;
    const register = PCI.bars + 4 * at;
    const [value, command] = [this.read(register, 4), this.read(PCI.command, 2)];
    // Decoding is disabled while we size the BAR, so that the device does not answer at the temporary address.
    this.write(PCI.command, 2, command & ~DECODING);
    this.write(register, 4, 0xffff_ffff);
    const flags = value & 1 ? 0x3 : 0xf;
    const mask = this.read(register, 4) & ~flags;
    this.write(register, 4, value);
    this.write(PCI.command, 2, command);
    if (mask === 0) return undefined;
    const start = ((value & ~flags) >>> 0) + (is64Bit(at) ? this.read(register + 4, 4) * 2 ** 32 : 0);
    return { space: value & 1 ? 'io' : 'memory', start, size: (mask & -mask) >>> 0, is64Bit: is64Bit(at) };
  }

  /** Selects a register through the address port, and returns the data port at which the register can be accessed. */
  #select(register: number): number {
    const { configPort } = this.platform.board.pci;
    this.platform.writePort(configPort, 4, (ENABLE | (this.address << 8) | (register & 0xfc)) >>> 0);
    return configPort + 4 + (register & 3);
  }
}

/** Lists the machine's PCI functions. Only bus 0 is scanned, as no board has another bus. */
export function pciFunctions(platform: Platform): PciFunction[] {
  const isPresent = (it: PciFunction): boolean => it.read(PCI.vendor, 2) !== ABSENT;
  return Array.from({ length: 32 }).flatMap((_, slot) => {
    const first = new PciFunction(platform, slot << 3);
    if (!isPresent(first)) return [];
    const count = first.read(PCI.headerType, 1) & MULTI_FUNCTION ? 8 : 1;
    return Array.from({ length: count }, (_, index) => new PciFunction(platform, (slot << 3) | index)).filter(
      isPresent,
    );
  });
}
