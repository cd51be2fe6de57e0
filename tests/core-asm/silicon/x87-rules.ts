import type { Random } from '../support/random.js';
import type { Filling } from './fill.js';
import { FXSAVE, RECORD } from './layout.js';
import type { Outcomes, Rules } from './outcome.js';
import type { Row } from './table.js';
import type { Kind } from './values.js';

const ST = RECORD.fpu + FXSAVE.st;
const STATUS = RECORD.fpu + FXSAVE.status;
const [C0, C1, C2, C3] = [0x100, 0x200, 0x400, 0x4000];
const UNDERFLOW = 0x10;
const EXCEPTIONS = 0x3f;
const SUMMARY_AND_BUSY = 0x8080;
const LEAST_NORMAL = 0x0001_8000_0000_0000_0000n;
/** The number one ulp below `LEAST_NORMAL`, as an unmasked underflow delivers it: with 24,576 added to the exponent. */
const WRAPPED_BELOW_LEAST_NORMAL = 0x6000_ffff_ffff_ffff_ffffn;

function chooseControl(random: Random): number {
  const masks = random.oneIn(5) ? random.next() & EXCEPTIONS : EXCEPTIONS;
  return 0x40 | masks | (random.pick([0, 2, 3, 3]) << 8) | (random.oneIn(2) ? random.next() & 0xc00 : 0);
}

/** Sets up a random x87 state. The stack usually has room for a push, and an exception is seldom pending. */
export function fillFpu(filling: Filling): void {
  const { random, target, values } = filling;
  const control = chooseControl(random);
  const top = random.below(8);
  let flags = random.oneIn(2) ? random.next() & EXCEPTIONS : 0;
  if (!random.oneIn(8)) flags &= control;
  const pending = flags & ~control ? SUMMARY_AND_BUSY : 0;
  const status = (random.next() & (C0 | C1 | C2 | C3)) | (top << 11) | flags | pending;
  const stack = random.oneIn(8) ? random.below(256) : 0x7f;
  target.set32(RECORD.fpu + FXSAVE.control, control | (status << 16));
  target.set32(RECORD.fpu + FXSAVE.tags, ((stack * 0x101) >> (8 - top)) & 0xff);
  filling.put(ST, values.cluster('extended').subarray(0, 128));
  for (let start = ST; start < ST + 128; start += 16) target.batch.bytes[target.start + start + 10] = 0;
}

function memoryKind({ mnemonic, operands }: Row): Kind | undefined {
  if (mnemonic === 'fbld') return 'decimal';
  if (mnemonic.startsWith('fi')) return ({ Mw: 'word', Md: 'dword', Mq: 'qword' } as const)[operands[0]];
  return ({ Md: 'single', Mq: 'double', Mt: 'extended' } as const)[operands[0]];
}

export function x87Filler(row: Row): (filling: Filling) => void {
  const kind = memoryKind(row);
  return (filling) => {
    fillFpu(filling);
    const start = 16 * filling.random.below(16);
    if (kind) filling.poke(filling.address, filling.values.cluster(kind).subarray(start, start + 16));
  };
}

/** The condition codes that the manual calls undefined. */
function undefinedConditions(mnemonic: string): number {
  if (/^(f(i|u)?comp*|ftst|fxam|fprem1?|fninit|fldenv|frstor|fnsave|fx(save|rstor))$/.test(mnemonic)) return 0;
  if (/^(fnop|fwait|fnclex|ffreep?|fldcw|fnst(cw|sw|env))$/.test(mnemonic)) return C0 | C1 | C2 | C3;
  return /^f(sin|cos|sincos|ptan)$/.test(mnemonic) ? C0 | C3 : C0 | C2 | C3;
}

export function x87Forgiver(row: Row): (outcomes: Outcomes) => void {
  const conditions = undefinedConditions(row.mnemonic);
  return (outcomes) => outcomes.forgiveBits(STATUS, conditions);
}

/**
 * Ignores an error of one ulp in a transcendental result, and any difference in C1, because the host CPU does not
 * always round correctly.
 */
function forgiveLastPlaces(outcomes: Outcomes): void {
  const ordinal = (bits: bigint) => ((bits >> 64n) << 63n) | BigInt.asUintN(63, bits);
  for (const start of [ST, ST + 16]) {
    const [silicon, ours] = [outcomes.silicon.get(start, 10), outcomes.ours.get(start, 10)];
    const sign = ours & (1n << 79n);
    if (ours === sign + LEAST_NORMAL && silicon === sign + WRAPPED_BELOW_LEAST_NORMAL) {
      outcomes.forgive(start, 10);
      outcomes.forgiveBits(STATUS, UNDERFLOW | SUMMARY_AND_BUSY);
    }
    const distance = ordinal(silicon) - ordinal(ours);
    if (distance !== -1n && distance !== 1n) continue;
    outcomes.forgive(start, 10);
    // An error of one ulp can turn the smallest normal number into a denormal, which signals underflow.
    if (outcomes.silicon.get(start, 8) === 2n ** 63n - 1n) outcomes.forgiveBits(STATUS, UNDERFLOW);
  }
  outcomes.forgiveBits(STATUS, C1);
}

/** CPU models differ on when they record the last instruction's address, opcode and operand address. */
function forgiveSavedPointers(outcomes: Outcomes): void {
  if (outcomes.filling.encoded.operandSize === 2) outcomes.forgiveMemory(6, 8);
  else outcomes.forgiveMemory(12, 16);
}

export const X87_RULES: Rules = [
  ['f2xm1|fyl2x|fyl2xp1|fptan|fpatan|fsin|fcos|fsincos', { forgive: forgiveLastPlaces }],
  // Intel's manual says that these comparisons clear C1, but AMD's CPUs leave C1 unchanged.
  ['fu?comip?', { forgive: (outcomes) => outcomes.forgiveBits(STATUS, C1) }],
  ['fnstenv|fnsave', { forgive: forgiveSavedPointers }],
  ['fldenv|frstor|fnstenv|fnsave|fxsave|fxrstor', { forgive: (outcomes) => outcomes.forgiveOrderOfAccesses() }],
  [
    'fxsave',
    {
      prepare: (filling) => filling.put(RECORD.fpu + FXSAVE.xmm, filling.values.cluster('qword')),
      forgive(outcomes) {
        outcomes.forgiveMemory(FXSAVE.opcode, FXSAVE.mxcsr - FXSAVE.opcode);
        outcomes.forgiveMemory(FXSAVE.mxcsrMask, 4);
      },
    },
  ],
  [
    'fxrstor',
    {
      prepare(filling) {
        const mxcsr = filling.random.bits(filling.random.oneIn(8) ? 17 : 16);
        filling.poke64(filling.address + BigInt(FXSAVE.mxcsr), mxcsr, 4);
      },
    },
  ],
];
