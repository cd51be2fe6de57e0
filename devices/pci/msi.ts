/** Message signalled interrupts: MSI and MSI-X (PCI Local Bus Specification 3.0, section 6.8). */
import { type AccessSize, extractBytes, insertBytes, type Registers } from '../bus.js';
import { PlainDevice } from '../state.js';
import type { Capability } from './capability.js';

/** Reads a register of a capability from the function's configuration space. `offset` is relative to the capability. */
type ReadRegister = (capability: Capability, offset: number, size: number) => number;

/** The memory write that signals an interrupt. */
export interface Message {
  address: number;
  data: number;
}

const CONTROL = 2;

const MSI_ID = 0x05;
const MSI_ENABLED = 0x01;
const MSI_VECTORS_ENABLED = 0x70;
const MSI_64_BITS = 0x80;
const [MSI_ADDRESS, MSI_ADDRESS_HIGH, MSI_DATA] = [4, 8, 12];

export interface MsiSpec {
  /** A power of two, up to 32. */
  vectors: number;
  /** The capability's place in configuration space. */
  offset?: number;
}

/** MSI with a 64-bit address and no mask bits. All of its state is in configuration space. */
export class Msi {
  readonly capability: Capability;

  constructor(
    private readonly spec: MsiSpec,
    private readonly readRegister: ReadRegister,
  ) {
    const control = MSI_64_BITS | (Math.log2(spec.vectors) << 1);
    const registers = [
      { offset: CONTROL, size: 2, value: control, writable: MSI_ENABLED | MSI_VECTORS_ENABLED },
      { offset: MSI_ADDRESS, size: 4, writable: ~3 },
      { offset: MSI_ADDRESS_HIGH, size: 4, writable: -1 },
      { offset: MSI_DATA, size: 2, writable: 0xffff },
    ];
    this.capability = { id: MSI_ID, size: 14, offset: spec.offset, registers };
  }

  get isEnabled(): boolean {
    return (this.readRegister(this.capability, CONTROL, 2) & MSI_ENABLED) !== 0;
  }

  /**
   * The message for a vector. If the driver has enabled 2^n vectors, the vector replaces the low n bits of the data.
   */
  message(vector: number): Message {
    const read = (offset: number, size: number): number => this.readRegister(this.capability, offset, size);
    const granted = Math.min(1 << ((read(CONTROL, 2) & MSI_VECTORS_ENABLED) >> 4), this.spec.vectors);
    return { address: read(MSI_ADDRESS, 8), data: (read(MSI_DATA, 2) & -granted) | (vector & (granted - 1)) };
  }
}

const MSIX_ID = 0x11;
const MSIX_FUNCTION_MASKED = 0x4000;
const MSIX_ENABLED = 0x8000;
/** A table entry has four words. */
const [ADDRESS, ADDRESS_HIGH, DATA, VECTOR_CONTROL, ENTRY_WORDS] = [0, 1, 2, 3, 4];
const VECTOR_MASKED = 1;

export interface MsixSpec {
  vectors: number;
  /**
   * The index of the memory BAR that holds the table and the pending bits, and the offsets of those two structures in
   * the BAR.
   */
  bar: number;
  tableOffset: number;
  pendingOffset: number;
  /** The capability's place in configuration space. */
  offset?: number;
}

/**
 * MSI-X. Signalling a masked vector sets the vector's pending bit, and the message is sent when the vector is unmasked.
 */
export class Msix extends PlainDevice<{ table: number[]; pending: number[] }> {
  readonly capability: Capability;

  constructor(
    readonly spec: MsixSpec,
    private readonly readRegister: ReadRegister,
    private readonly send: (message: Message) => void,
  ) {
    const { vectors, bar, tableOffset, pendingOffset, offset } = spec;
    super(() => ({
      table: Array.from({ length: vectors }, () => [0, 0, 0, VECTOR_MASKED]).flat(),
      pending: new Array(2 * Math.ceil(vectors / 64)).fill(0),
    }));
    const registers = [
      { offset: CONTROL, size: 2, value: vectors - 1, writable: MSIX_ENABLED | MSIX_FUNCTION_MASKED },
      { offset: 4, size: 4, value: tableOffset | bar },
      { offset: 8, size: 4, value: pendingOffset | bar },
    ];
    this.capability = { id: MSIX_ID, size: 12, offset, registers, written: () => this.#sendPending() };
  }

  get isEnabled(): boolean {
    return (this.readRegister(this.capability, CONTROL, 2) & MSIX_ENABLED) !== 0;
  }

  /** The message for a vector, or undefined if the vector is masked or is beyond the end of the table. */
  message(vector: number): Message | undefined {
    if (vector >= this.spec.vectors || this.readRegister(this.capability, CONTROL, 2) & MSIX_FUNCTION_MASKED) return;
    const entry = this.state.table.slice(vector * ENTRY_WORDS, (vector + 1) * ENTRY_WORDS);
    if (entry[VECTOR_CONTROL] & VECTOR_MASKED) return;
    return { address: entry[ADDRESS_HIGH] * 2 ** 32 + entry[ADDRESS], data: entry[DATA] };
  }

  signal(vector: number): void {
    const message = this.message(vector);
    if (message) this.send(message);
    else if (vector < this.spec.vectors) this.state.pending[vector >> 5] |= 1 << vector;
  }

  /**
   * Returns the registers of the BAR that holds the MSI-X table. Accesses to the table and to the pending bits are
   * handled by this class, and all other offsets go to `others`, the device's own registers.
   */
  overlay(others: Registers | undefined): Registers {
    const { tableOffset, pendingOffset } = this.spec;
    const wordIn = (words: number[], start: number, offset: number): number =>
      offset >= start && offset < start + 4 * words.length ? (offset - start) >> 2 : -1;
    return {
      read: (offset, size) => {
        const { table, pending } = this.state;
        const word = table[wordIn(table, tableOffset, offset)] ?? pending[wordIn(pending, pendingOffset, offset)];
        return word === undefined ? (others?.read(offset, size) ?? 0) : extractBytes(word, offset, size);
      },
      write: (offset, value, size) => {
        const index = wordIn(this.state.table, tableOffset, offset);
        if (index >= 0) this.#writeTable(index, offset, value, size);
        else if (wordIn(this.state.pending, pendingOffset, offset) < 0) others?.write(offset, value, size);
      },
    };
  }

  #writeTable(index: number, offset: number, value: number, size: AccessSize): void {
    const { table } = this.state;
    table[index] = insertBytes(table[index], offset, size, value);
    if (index % ENTRY_WORDS === VECTOR_CONTROL) this.#sendPending();
  }

  #sendPending(): void {
    if (!this.isEnabled) return;
    const { pending } = this.state;
    for (let vector = 0; vector < this.spec.vectors; vector++) {
      const message = pending[vector >> 5] & (1 << vector) ? this.message(vector) : undefined;
      if (!message) continue;
      pending[vector >> 5] &= ~(1 << vector);
      this.send(message);
    }
  }
}
