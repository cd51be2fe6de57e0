import { InputError } from '../../common/input-error.js';
import type { Board } from '../board.js';
import { type AccessSize, allOnes, extractBytes, type Registers } from '../bus.js';
import { deviceType, pciSlot, physicalAddress, portNumber } from '../device-type.js';
import type { IrqLine } from '../interrupts/irq.js';
import { PlainDevice } from '../state.js';
import { CONFIG_SIZE, type ConfigTarget, HEADER } from './config-space.js';
import type { PciFunction } from './function.js';

const DATA_PORT = 4;
const ADDRESS_WRITABLE = 0x80ff_fffc;
const ADDRESS_ENABLED = 0x8000_0000;
const FUNCTIONS_PER_SLOT = 8;
const ECAM_BYTES_PER_BUS = 0x10_0000;
/** Bit 7 of the header type, at its position within the 32-bit word that holds it. */
const MULTI_FUNCTION = 0x80_0000;

/** How the board wires the slots' interrupt pins. Pins are 1 to 4, for INTA to INTD. */
export interface InterruptRouting {
  /** Connects a function's pin to its interrupt line, which other functions may share. */
  connect(slot: number, pin: number): IrqLine;
}

export interface PluggedFunction {
  slot: number;
  function: number;
  pci: PciFunction;
}

/** Bus 0's configuration space, through ports 0xCF8 and 0xCFC and through memory (ECAM). There is no other bus. */
export class PciHostBridge extends PlainDevice<{ address: number }> {
  /** All the functions that `plugPci` has put on the bus. */
  readonly functions: PluggedFunction[] = [];
  /** Indexed by `slot * 8 + function`. */
  readonly #targets: (ConfigTarget | undefined)[] = [];

  readonly ports: Registers = {
    read: (offset, size) => {
      const { address } = this.state;
      if (offset === 0 && size === 4) return address;
      if (offset < DATA_PORT || !(address & ADDRESS_ENABLED)) return allOnes(size);
      return this.#read((address >> 8) & 0xffff, (address & 0xfc) + offset - DATA_PORT, size);
    },
    write: (offset, value, size) => {
      const { address } = this.state;
      if (offset === 0 && size === 4) this.state.address = (value & ADDRESS_WRITABLE) >>> 0;
      if (offset < DATA_PORT || !(address & ADDRESS_ENABLED)) return;
      this.#write((address >> 8) & 0xffff, (address & 0xfc) + offset - DATA_PORT, value, size);
    },
  };

  readonly ecam: Registers = {
    read: (offset, size) => this.#read(offset >> 12, offset & 0xfff, size),
    write: (offset, value, size) => this.#write(offset >> 12, offset & 0xfff, value, size),
  };

  constructor(readonly routing: InterruptRouting) {
    super(() => ({ address: 0 }));
  }

  plug(slot: number, functionNumber: number, device: ConfigTarget): void {
    const target = slot * FUNCTIONS_PER_SLOT + functionNumber;
    if (this.#targets[target]) throw new InputError(`the machine has two devices in PCI slot ${slot}.`);
    this.#targets[target] = device;
  }

  /**
   * Maps the address port at 0xCF8 and the data ports at 0xCFC. Port 0xCF9 is left out, because it is the reset control
   * register, which belongs to another device.
   */
  mapPorts({ ports: bus }: Board, port: number): void {
    const { ports } = this;
    bus.mapWide('the PCI host bridge', port, 1, ports);
    bus.mapWide('the PCI host bridge', port + 2, 6, {
      read: (offset, size) => ports.read(offset + 2, size),
      write: (offset, value, size) => ports.write(offset + 2, value, size),
    });
  }

  /** `target` packs the bus, slot and function numbers into 8, 5 and 3 bits, with the bus highest. */
  #read(target: number, offset: number, size: AccessSize): number {
    const device = this.#targets[target];
    if (!device) return allOnes(size);
    if (offset >= CONFIG_SIZE) return 0;
    const word = offset & ~3;
    const flags = word === (HEADER.headerType & ~3) && this.#hasSiblings(target) ? MULTI_FUNCTION : 0;
    return extractBytes(device.readConfig(word) | flags, offset, size);
  }

  #write(target: number, offset: number, value: number, size: AccessSize): void {
    if (offset < CONFIG_SIZE) this.#targets[target]?.writeConfig(offset, value, size);
  }

  #hasSiblings(target: number): boolean {
    return (
      target % FUNCTIONS_PER_SLOT === 0 && this.#targets.slice(target + 1, target + FUNCTIONS_PER_SLOT).some(Boolean)
    );
  }
}

/**
 * The configuration space of QEMU's generic host bridge, 1b36:0008. With this ID, no driver expects chipset registers.
 */
const GENERIC_BRIDGE: Record<number, number> = {
  [HEADER.vendor]: 0x0008_1b36,
  [HEADER.revision]: 0x0600_0000,
  [HEADER.subsystemVendor]: 0x0008_1b36,
};

/** The host bridge of the `minimal` board, where each slot has one fixed IRQ for all of its pins. */
export const genericPciHost = deviceType({
  properties: { slot: pciSlot, port: portNumber, address: physicalAddress },
  build(board, { id, slot, port, address }) {
    const connect = (slot: number, pin: number): IrqLine => board.sharedIrq(board.layout.pci.irqOf(slot, pin));
    const bridge = board.add(id, new PciHostBridge({ connect }));
    bridge.plug(slot, 0, { readConfig: (offset) => GENERIC_BRIDGE[offset] ?? 0, writeConfig: () => {} });
    bridge.mapPorts(board, port);
    board.mmio.map('the PCI host bridge', address, ECAM_BYTES_PER_BUS, bridge.ecam);
  },
});
