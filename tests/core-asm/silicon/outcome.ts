import type { Case } from './batch.js';
import type { Encoded } from './encode.js';
import type { Filling } from './fill.js';
import { RECORD, SPACE } from './layout.js';

export const VECTOR = {
  divide: 0,
  breakpoint: 3,
  invalidOpcode: 6,
  stack: 12,
  protection: 13,
  page: 14,
  alignment: 17,
};
const ACCESS_FAULTS = [VECTOR.stack, VECTOR.protection, VECTOR.page, VECTOR.alignment];

/** Our outcome of a case beside the silicon's. To forgive something is to take the silicon's word for it. */
export class Outcomes {
  constructor(
    readonly filling: Filling,
    readonly silicon: Case,
    readonly ours: Case,
  ) {}

  get completed(): boolean {
    return this.silicon.vector === VECTOR.breakpoint;
  }

  forgive(offset: number, size: number): void {
    const start = this.ours.start + offset;
    for (let at = start; at < start + size; at++) this.ours.batch.bytes[at] = this.silicon.batch.bytes[at];
  }

  forgiveBits(offset: number, mask: number): void {
    this.ours.set32(offset, (this.ours.get32(offset) & ~mask) | (this.silicon.get32(offset) & mask));
  }

  forgiveFlags(mask: number): void {
    this.forgiveBits(RECORD.rflags, mask);
  }

  forgiveRegister(number: number): void {
    this.forgive(RECORD.registers + 8 * number, 8);
  }

  /** Part of the memory operand. */
  forgiveMemory(start: number, size: number): void {
    const offset = Number(this.filling.address) - this.filling.window + start;
    if (offset >= 0 && offset < SPACE.windowSize) {
      this.forgive(RECORD.memory + offset, Math.min(size, SPACE.windowSize - offset));
    }
  }

  /** For an instruction of several accesses: which faults first is the vendor's choice, and so is what it has stored. */
  forgiveOrderOfAccesses(): void {
    if (![this.silicon, this.ours].every(({ vector }) => ACCESS_FAULTS.includes(vector))) return;
    this.forgive(RECORD.memory, SPACE.windowSize);
    this.forgive(RECORD.vector, RECORD.fpu - RECORD.vector);
  }
}

/** What the cases of some instructions need beyond what their rows say. */
export interface Rule {
  /** Returns false for an encoding that the cases cannot be made for. */
  accepts?(encoded: Encoded): boolean;
  prepare?(filling: Filling): void;
  /** Forgives what the manual leaves undefined, or what the vendors do differently. */
  forgive?(outcomes: Outcomes): void;
}

/** Rules by a pattern that the whole mnemonic has to match. */
export type Rules = [string, Rule][];
