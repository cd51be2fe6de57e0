/** The x87 unit as gdb expects it: the registers in stack order, and the full tag word. */
import type { Registers } from '../../machine/core/registers.js';
import type { RegisterAccess } from './register-access.js';

const TAG = { valid: 0n, zero: 1n, special: 2n, empty: 3n } as const;
const INTEGER_BIT = 1n << 63n;
const MAX_EXPONENT = 0x7fffn;

export function stackRegister(index: number): RegisterAccess {
  const name = (cpu: Registers): string => `fpr${(Number(cpu.field('fpuStatus') >> 11n) + index) & 7}`;
  return { get: (cpu) => cpu.field(name(cpu)), set: (cpu, value) => cpu.setField(name(cpu), value) };
}

function tagOf(cpu: Registers, physical: bigint): bigint {
  if (!((cpu.field('fpuTags') >> physical) & 1n)) return TAG.empty;
  const magnitude = BigInt.asUintN(79, cpu.field(`fpr${physical}`));
  const exponent = magnitude >> 64n;
  if (magnitude === 0n) return TAG.zero;
  return exponent === 0n || exponent === MAX_EXPONENT || !(magnitude & INTEGER_BIT) ? TAG.special : TAG.valid;
}

const PHYSICAL = [0n, 1n, 2n, 3n, 4n, 5n, 6n, 7n];

export const TAG_WORD: RegisterAccess = {
  get: (cpu) => PHYSICAL.reduce((word, each) => word | (tagOf(cpu, each) << (2n * each)), 0n),
  set: (cpu, word) => {
    const used = PHYSICAL.filter((each) => ((word >> (2n * each)) & 3n) !== TAG.empty);
    cpu.setField(
      'fpuTags',
      used.reduce((bits, each) => bits | (1n << each), 0n),
    );
  },
};
