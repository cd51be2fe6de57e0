import { type AccessSize, allOnes, type Registers } from '../bus.js';
import type { Capability } from '../pci/capability.js';
import type { PciFunction } from '../pci/function.js';

export const BAR_SIZE = 0x4000;
/** Each virtio structure has one page of the BAR. */
export const STRUCTURE_SIZE = 0x1000;
export const STRUCTURES = { common: 0x0000, isr: 0x1000, device: 0x2000, notify: 0x3000 } as const;
export const COMMON_SIZE = 0x38;

const VENDOR_SPECIFIC = 0x09;
/**
 * A virtio capability has at least four 32-bit words, and ours all have a fifth. In the notify capability the fifth
 * word is notify_off_multiplier, which is 0. In the configuration access capability it is pci_cfg_data.
 */
const CAPABILITY_SIZE = 20;
const [BAR, OFFSET, LENGTH, DATA] = [4, 8, 12, 16];

function capability(type: number, bar: number, offset: number, length: number, writable = 0): Capability {
  const registers = [
    { offset: 2, size: 2, value: (type << 8) | CAPABILITY_SIZE },
    { offset: BAR, size: 4, value: bar, writable },
    { offset: OFFSET, size: 4, value: offset, writable },
    { offset: LENGTH, size: 4, value: length, writable },
  ];
  return { id: VENDOR_SPECIFIC, size: CAPABILITY_SIZE, registers };
}

/** The PCI capabilities that tell a driver where the virtio structures are. */
export class VirtioCapabilities {
  /** The configuration access capability: a window through which firmware can reach the BAR without mapping it. */
  readonly #window: Capability = {
    ...capability(5, 0, 0, 0, -1),
    read: (offset) => {
      const access = offset === DATA ? this.#windowAccess() : undefined;
      return access && this.bar.read(access.offset, access.size);
    },
    written: (offset, value) => {
      const access = offset === DATA ? this.#windowAccess() : undefined;
      if (access) this.bar.write(access.offset, (value & allOnes(access.size)) >>> 0, access.size);
    },
  };

  readonly list: Capability[];

  /** `barIndex` is the number of the BAR that holds the structures. */
  constructor(
    private readonly barIndex: number,
    private readonly bar: Registers,
    private readonly pci: () => PciFunction,
  ) {
    this.list = [
      capability(1, barIndex, STRUCTURES.common, COMMON_SIZE),
      capability(2, barIndex, STRUCTURES.notify, 4),
      capability(3, barIndex, STRUCTURES.isr, 1),
      capability(4, barIndex, STRUCTURES.device, STRUCTURE_SIZE),
      this.#window,
    ];
  }

  /**
   * Loads the window's BAR number, offset and length from a snapshot made by zeropage's first release. That release
   * saved them separately from configuration space.
   */
  loadReleasedWindow(words: number[]): void {
    const pci = this.pci();
    for (const [index, word] of words.entries())
      pci.loadRegister(pci.offsetOf(this.#window) + BAR + 4 * index, 4, word);
  }

  /** The BAR access that the driver has set up in the window's registers, or undefined if it is invalid. */
  #windowAccess(): { offset: number; size: AccessSize } | undefined {
    const pci = this.pci();
    const [bar, offset, size] = [BAR, OFFSET, LENGTH].map((at) => pci.config.get(pci.offsetOf(this.#window) + at, 4));
    const isValid =
      (bar & 0xff) === this.barIndex && [1, 2, 4].includes(size) && offset % size === 0 && offset < BAR_SIZE;
    return isValid ? { offset, size: size as AccessSize } : undefined;
  }
}
