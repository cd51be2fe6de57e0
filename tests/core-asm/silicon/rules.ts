import { AVX_RULES, XSAVE_RULES } from './avx-rules.js';
import { FLAG } from './fill.js';
import { INTEGER_RULES, undefinedShiftFlags } from './integer-rules.js';
import { FXSAVE, RECORD } from './layout.js';
import { type Outcomes, type Rule, VECTOR } from './outcome.js';
import { SIMD_RULES, vectorFiller } from './simd-rules.js';
import { isSimd, isX87, isXsave, type Row } from './table.js';
import { X87_RULES, x87Filler, x87Forgiver } from './x87-rules.js';

const PAGE_FAULT_WRITE_OR_FETCH = 0x12;

function forgiveHostDetails(outcomes: Outcomes): void {
  // CPU models differ on how they record the last x87 instruction, and AMD's MXCSR mask has one more bit than Intel's.
  outcomes.forgive(RECORD.fpu + FXSAVE.opcode, FXSAVE.mxcsr - FXSAVE.opcode);
  outcomes.forgive(RECORD.fpu + FXSAVE.mxcsrMask, 4);
  // If an access is both unaligned and not allowed, vendors differ on which fault it raises.
  if (outcomes.silicon.vector === VECTOR.alignment || outcomes.ours.vector === VECTOR.alignment) {
    outcomes.forgiveOrderOfAccesses();
  }
  // Compare only the error code's write and fetch bits, because the others depend on the host's page tables.
  if (outcomes.silicon.vector === VECTOR.page) outcomes.forgiveBits(RECORD.errorCode, ~PAGE_FAULT_WRITE_OR_FETCH);
}

function flagForgiver(row: Row): Rule['forgive'] {
  const isShift = /^(r[oc][lr]|s[ah][lr]|sh[lr]d)$/.test(row.mnemonic);
  const initials = row.traits.find((word) => word.startsWith('undefined:'))?.split(':')[1] ?? '';
  const flags = [...initials].reduce((mask, initial) => mask | FLAG[initial], 0);
  return (outcomes) => outcomes.completed && outcomes.forgiveFlags(isShift ? undefinedShiftFlags(outcomes) : flags);
}

/** Returns all the rules for setting up and comparing a row's test cases, in order. See `Rule` in outcome.ts. */
export function rulesFor(row: Row): Rule[] {
  const [family, special] = isX87(row)
    ? [{ prepare: x87Filler(row), forgive: x87Forgiver(row) }, X87_RULES]
    : isSimd(row)
      ? [{ prepare: vectorFiller(row) }, [...SIMD_RULES, ...AVX_RULES]]
      : [{}, isXsave(row) ? XSAVE_RULES : INTEGER_RULES];
  const matching = special.filter(([pattern]) => new RegExp(`^(${pattern})$`).test(row.mnemonic));
  return [{ forgive: forgiveHostDetails }, { forgive: flagForgiver(row) }, family, ...matching.map(([, rule]) => rule)];
}
