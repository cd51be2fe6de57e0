import { InputError } from '../../common/input-error.js';
import { type AccessSize, allOnes, extractBytes, type Registers } from '../bus.js';
import { deviceType, pciSlot, physicalAddress, portNumber } from '../device-type.js';
import { PlainDevice } from '../state.js';
import { type PciFunction, readIdentity } from './header.js';

const DATA_PORT = 4;
const ADDRESS_WRITABLE = 0x80ff_fffc;
const ADDRESS_ENABLED = 0x8000_0000;
const CONFIG_SIZE = 0x100;
const FUNCTIONS_PER_SLOT = 8;

/** The ID of a generic host bridge, which promises no chipset registers and sets off no driver's quirks. */
const IDENTITY = { vendor: 0x1b36, device: 0x0008, classCode: 0x060000, revision: 0 };

/** Bus 0's configuration space, through ports 0xCF8 and 0xCFC and through memory. Each slot has one function. */
export class PciHostBridge extends PlainDevice<{ address: number }> {
  readonly #slots: PciFunction[] = [{ readConfig: (offset) => readIdentity(IDENTITY, offset), writeConfig: () => {} }];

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

  constructor() {
    super(() => ({ address: 0 }));
  }

  plug(slot: number, device: PciFunction): void {
    if (this.#slots[slot]) throw new InputError(`the machine has two devices in PCI slot ${slot}.`);
    this.#slots[slot] = device;
  }

  /** `target` is the bus, slot and function numbers, in 8, 5 and 3 bits. */
  #find(target: number): PciFunction | undefined {
    return target % FUNCTIONS_PER_SLOT === 0 ? this.#slots[target / FUNCTIONS_PER_SLOT] : undefined;
  }

  #read(target: number, offset: number, size: AccessSize): number {
    const device = this.#find(target);
    if (!device) return allOnes(size);
    return offset < CONFIG_SIZE ? extractBytes(device.readConfig(offset & ~3), offset, size) : 0;
  }

  #write(target: number, offset: number, value: number, size: AccessSize): void {
    if (offset < CONFIG_SIZE) this.#find(target)?.writeConfig(offset, value, size);
  }
}

export const genericPciHost = deviceType({
  properties: { slot: pciSlot, port: portNumber, address: physicalAddress },
  build(board, { id, port, address }) {
    const { ports, ecam } = board.add(id, new PciHostBridge());
    const name = 'the PCI host bridge';
    // The port after the first is the reset control register, which is another device's.
    board.ports.mapWide(name, port, 1, ports);
    board.ports.mapWide(name, port + 2, 6, {
      read: (offset, size) => ports.read(offset + 2, size),
      write: (offset, value, size) => ports.write(offset + 2, value, size),
    });
    board.mmio.map(name, address, board.layout.pci.ecam.size, ecam);
  },
});
