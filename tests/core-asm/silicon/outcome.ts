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

/**
 * The two outcomes of a test case: the emulator's (`ours`) and the host CPU's (`silicon`). To forgive a value is to
 * copy it from `silicon` into `ours`, so that it does not count as a mismatch.
 */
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

  /** Forgives a difference in part of the memory operand. */
  forgiveMemory(start: number, size: number): void {
    const offset = Number(this.filling.address) - this.filling.window + start;
    if (offset >= 0 && offset < SPACE.windowSize) {
      this.forgive(RECORD.memory + offset, Math.min(size, SPACE.windowSize - offset));
    }
  }

  /**
   * If an instruction makes several accesses, vendors differ on which faults first, and on what is stored by then. This
   * forgives both differences.
   */
  forgiveOrderOfAccesses(): void {
    if (![this.silicon, this.ours].every(({ vector }) => ACCESS_FAULTS.includes(vector))) return;
    this.forgive(RECORD.memory, SPACE.windowSize);
    this.forgive(RECORD.vector, RECORD.fpu - RECORD.vector);
  }
}

/** Special handling for instructions whose cases cannot be derived from their rows alone. */
export interface Rule {
  /** Returns false for an encoding for which no cases can be generated. */
  accepts?(encoded: Encoded): boolean;
  prepare?(filling: Filling): void;
  /** Forgives what the manual leaves undefined, or what the vendors do differently. */
  forgive?(outcomes: Outcomes): void;
}

/** Pairs of a pattern and a rule. The rule applies if the whole mnemonic matches the pattern. */
export type Rules = [string, Rule][];
