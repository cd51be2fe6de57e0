// Derives the AVX forms of the SSE instructions from the SSE rows. An AVX form keeps the mandatory prefix and the
// opcode map, and encodes both in its VEX prefix. If the SSE form also reads its destination, the AVX form takes that
// input from a separate register in vvvv. Most packed instructions also gain a 256-bit form, which needs AVX for
// floating point and moves, and AVX2 for integers.

import { OperandKind } from '../../decode/instruction';
import { absentRows, addRow, detachedRow, Row, rows } from '../../decode/row';
import { compareByPredicate } from '../float';
import { applyLanewise, Lanewise } from '../lanewise';
import { move, moveUnaligned } from '../move';
import { halvesRow, Upper } from './halves';

/**
 * The SSE instructions that do not read their destination, and so gain no source in vvvv. In this list and those below,
 * every mnemonic needs a space on both sides, for `isIn`.
 */
const WITHOUT_FIRST_SOURCE =
  ' movq movddup movsldup movshdup pshufd pshuflw pshufhw pabsb pabsw pabsd phminposuw aesimc aeskeygenassist' +
  ' sqrtps sqrtpd rsqrtps rcpps roundps roundpd cvtps2pd cvtpd2ps cvtdq2ps cvtdq2pd cvtps2dq cvttps2dq cvtpd2dq cvttpd2dq ';
const ONLY_128 =
  ' movd movq movlps movlpd movhps movhpd movhlps movlhps insertps extractps phminposuw pclmulqdq' +
  ' pinsrb pinsrw pinsrd pinsrq pextrb pextrw pextrd pextrq pmovmskb movmskps movmskpd ';
/**
 * None of these instructions names a vector register as its destination, so their AVX forms use the SSE routine
 * unchanged.
 */
const SAME_ROUTINE =
  ' comiss comisd ucomiss ucomisd pcmpestri pcmpestrm pcmpistri pcmpistrm maskmovdqu ldmxcsr stmxcsr ';
/** The AVX forms of these instructions have other opcodes or other routines, so their rows are added elsewhere. */
const NOT_PROMOTED = ' pblendvb blendvps blendvpd ptest dpps dppd ';
const SHIFTS = ' psllw pslld psllq psrlw psrld psrlq psraw psrad ';
const WIDENING = ' cvtps2pd cvtdq2pd ';
const NARROWING = ' cvtpd2ps cvtpd2dq cvttpd2dq ';

function isIn(list: string, sse: Row): bool {
  return list.includes(' ' + sse.mnemonic + ' ');
}

function isPromoted(sse: Row): bool {
  if (isIn(SAME_ROUTINE, sse)) return true;
  if (sse.encoding.startsWith('VEX') || sse.mnemonic.startsWith('sha') || isIn(NOT_PROMOTED, sse)) return false;
  let usesXmm = false;
  for (let position = 0; position < sse.operands.length; position++) {
    const code = sse.operands[position];
    if (code.kind !== OperandKind.Special) continue;
    if (!code.isVector) return false;
    usesXmm = true;
  }
  return usesXmm;
}

/** Whether the row is a scalar instruction. The AVX form of a scalar instruction ignores VEX.L. */
function isScalar(sse: Row): bool {
  const name = sse.mnemonic;
  return !name.startsWith('p') && (name.endsWith('ss') || name.endsWith('sd') || name.endsWith('2si'));
}

function extendsLanes(sse: Row): bool {
  return sse.mnemonic.startsWith('pmovsx') || sse.mnemonic.startsWith('pmovzx');
}

function hasFirstSource(sse: Row): bool {
  const isMove = sse.routine === move.index || sse.routine === moveUnaligned.index;
  return sse.operands[0].isVector && !isMove && !extendsLanes(sse) && !isIn(WITHOUT_FIRST_SOURCE, sse);
}

function immediateShiftOf(mnemonic: string): u32 {
  if (mnemonic === 'blendpd' || mnemonic === 'shufpd') return 2;
  return mnemonic === 'blendps' ? 4 : mnemonic === 'mpsadbw' ? 3 : 0;
}

/**
 * The row that describes the operation on one half. It is the SSE row, except for comparisons: AVX has 32 predicates,
 * whereas SSE reads only three bits of the immediate.
 */
function operationOf(sse: Row): Row {
  if (!sse.mnemonic.startsWith('cmp')) return sse;
  const lanewise = new Lanewise(changetype<Lanewise>(sse.variant).shape, compareByPredicate);
  return detachedRow(sse.form, applyLanewise, changetype<u32>(lanewise));
}

/** Doubles the size in an operand code (see decode/row.ts), so that `Wq` becomes `Wdq`, for example. */
function doubled(code: string): string {
  const size = code.substring(1);
  return code.charAt(0) + (size === 'w' ? 'd' : size === 'd' ? 'q' : size === 'q' ? 'dq' : 'qq');
}

function formOf(sse: Row, codes: string[]): string {
  const size = codes[0].substring(1);
  let operands = codes.join(',');
  if (codes[1] === 'Ib') operands = 'H' + size + ',' + operands;
  else if (hasFirstSource(sse)) operands = codes[0] + ',H' + size + operands.substring(codes[0].length);
  return 'v' + sse.mnemonic + ' ' + operands;
}

function addWideRow(sse: Row, codes: string[], operation: Row): void {
  let upper = Upper.OwnHalf;
  if (codes[1] === 'Ib' || isIn(SHIFTS, sse)) upper = Upper.Same;
  else if (extendsLanes(sse) || isIn(WIDENING, sse)) upper = Upper.RestOfSource;
  if (!isIn(NARROWING, sse)) codes[0] = doubled(codes[0]);
  if (upper !== Upper.Same) codes[1] = doubled(codes[1]);
  const name = sse.mnemonic;
  const traits = name.startsWith('p') || name === 'mpsadbw' || name === 'movntdqa' ? 'avx2' : 'avx';
  halvesRow('VEX.256 ' + sse.encoding, formOf(sse, codes), traits, operation, upper, immediateShiftOf(name));
}

function promote(sse: Row): void {
  const encoding = (isScalar(sse) ? 'VEX.LIG ' : 'VEX.128 ') + sse.encoding;
  const traits = sse.traitWords + ' avx';
  if (isIn(SAME_ROUTINE, sse)) {
    addRow(new Row(encoding, 'v' + sse.form, sse.routine, traits, sse.variant));
    return;
  }
  const codes = sse.form.substring(sse.mnemonic.length + 1).split(',');
  const operation = operationOf(sse);
  halvesRow(encoding, formOf(sse, codes), traits, operation);
  if (!isScalar(sse) && !isIn(ONLY_128, sse) && !sse.mnemonic.startsWith('aes')) addWideRow(sse, codes, operation);
}

export function addPromotedRows(): void {
  const all = rows.concat(absentRows);
  for (let index = 0; index < all.length; index++) {
    if (isPromoted(all[index])) promote(all[index]);
  }
}
