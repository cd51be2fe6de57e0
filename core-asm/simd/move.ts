// Moves to, from and between the MMX and XMM registers.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { write } from '../integer/operands';
import { checkAlignment, linearAddress, probeWrite, writeMemory } from '../memory/access';
import { RDI, sizeMask } from '../state/bits';
import { register } from '../state/cpu';
import { operationRow } from './apply';
import { claimFpuRegisters, readLanes, requireMmx, requireUnits, usesMmx, writeDestination } from './operands';
import { highQwords, joinQwords, lowQwords, withLowDword } from './operations/shuffle';

const BYTES: usize = memory.data(16, 16);

export function move(instruction: Instruction): void {
  requireUnits(instruction);
  writeDestination(instruction, readLanes(instruction, 1));
}

export function moveUnaligned(instruction: Instruction): void {
  requireUnits(instruction);
  writeDestination(instruction, readLanes(instruction, 1, false), false);
}

/** MOVNTI came with SSE2, but uses no vector register, so it works whatever CR0 and CR4 say. */
function storeInteger(instruction: Instruction): void {
  write(instruction, 0, register(instruction.operand(1).register));
}

/**
 * MASKMOVQ and MASKMOVDQU. Each byte of the first operand is stored at DS:rDI if the matching byte of the second
 * operand has its top bit set.
 */
function storeMasked(instruction: Instruction): void {
  requireUnits(instruction);
  const start = register(RDI) & sizeMask(instruction.addressSize);
  const chosen = i8x16.bitmask(readLanes(instruction, 1));
  v128.store(BYTES, readLanes(instruction, 0));
  if (usesMmx(instruction)) checkAlignment(linearAddress(instruction.segment, start, 8, true), 8);
  probeWrite(instruction.segment, start, instruction.size);
  for (let byte: u32 = 0; byte < instruction.size; byte++) {
    if ((chosen >> byte) & 1) writeMemory(instruction.segment, start + byte, 1, load<u8>(BYTES + byte));
  }
  if (usesMmx(instruction)) claimFpuRegisters(true);
}

function emptyMmxState(_: Instruction): void {
  requireMmx();
  claimFpuRegisters(false);
}

function lowQword(_: v128, b: v128): v128 {
  return joinQwords(b, i64x2.splat(0));
}

function highQword(_: v128, b: v128): v128 {
  return highQwords(b, b);
}

function replaceLowDword(a: v128, b: v128): v128 {
  return withLowDword(a, b);
}

function replaceLowQword(a: v128, b: v128): v128 {
  return joinQwords(b, a);
}

function addWholeRows(): void {
  row('NP 0F 10', 'movups Vps,Wps', moveUnaligned, 'sse');
  row('NP 0F 11', 'movups Wps,Vps', moveUnaligned, 'sse');
  row('66 0F 10', 'movupd Vpd,Wpd', moveUnaligned, 'sse2');
  row('66 0F 11', 'movupd Wpd,Vpd', moveUnaligned, 'sse2');
  row('F3 0F 6F', 'movdqu Vdq,Wdq', moveUnaligned, 'sse2');
  row('F3 0F 7F', 'movdqu Wdq,Vdq', moveUnaligned, 'sse2');
  row('F2 0F F0', 'lddqu Vdq,Mdq', moveUnaligned, 'pni');
  row('NP 0F 28', 'movaps Vps,Wps', move, 'sse');
  row('NP 0F 29', 'movaps Wps,Vps', move, 'sse');
  row('66 0F 28', 'movapd Vpd,Wpd', move, 'sse2');
  row('66 0F 29', 'movapd Wpd,Vpd', move, 'sse2');
  row('66 0F 6F', 'movdqa Vdq,Wdq', move, 'sse2');
  row('66 0F 7F', 'movdqa Wdq,Vdq', move, 'sse2');
  row('NP 0F 2B', 'movntps Mps,Vps', move, 'sse');
  row('66 0F 2B', 'movntpd Mpd,Vpd', move, 'sse2');
  row('66 0F E7', 'movntdq Mdq,Vdq', move, 'sse2');
  row('66 0F 38 2A', 'movntdqa Vdq,Mdq', move, 'sse4_1');
  row('66 0F F7', 'maskmovdqu Vdq,Udq', storeMasked, 'sse2');
  row('NP 0F C3', 'movnti My,Gy', storeInteger, 'sse2');
}

/** MOVSS and MOVSD from memory clear the rest of the destination. From a register, they leave the rest unchanged. */
function addScalarRows(): void {
  row('F3 0F 10', 'movss Vss,Mss', move, 'sse');
  row('F3 0F 11', 'movss Mss,Vss', move, 'sse');
  operationRow('F3 0F 10', 'movss Vss,Uss', replaceLowDword, 'sse');
  operationRow('F3 0F 11', 'movss Uss,Vss', replaceLowDword, 'sse');
  row('F2 0F 10', 'movsd Vsd,Msd', move, 'sse2');
  row('F2 0F 11', 'movsd Msd,Vsd', move, 'sse2');
  operationRow('F2 0F 10', 'movsd Vsd,Usd', replaceLowQword, 'sse2');
  operationRow('F2 0F 11', 'movsd Usd,Vsd', replaceLowQword, 'sse2');
  row('66 0F 6E', 'movd Vdq,Ey', move, 'sse2');
  row('66 0F 7E', 'movd Ey,Vdq', move, 'sse2');
  operationRow('F3 0F 7E', 'movq Vq,Wq', lowQword, 'sse2');
  operationRow('66 0F D6', 'movq Wq,Vq', lowQword, 'sse2');
}

function halfRows(prefix: string, suffix: string, feature: string): void {
  operationRow(prefix + ' 0F 12', 'movl' + suffix + ' Vq,Mq', replaceLowQword, feature);
  row(prefix + ' 0F 13', 'movl' + suffix + ' Mq,Vq', move, feature);
  operationRow(prefix + ' 0F 16', 'movh' + suffix + ' Vq,Mq', lowQwords, feature);
  operationRow(prefix + ' 0F 17', 'movh' + suffix + ' Mq,Vq', highQword, feature);
}

function addMmxRows(): void {
  row('NP 0F 6E', 'movd Pq,Ey', move, 'mmx');
  row('NP 0F 7E', 'movd Ey,Pq', move, 'mmx');
  row('NP 0F 6F', 'movq Pq,Qq', move, 'mmx');
  row('NP 0F 7F', 'movq Qq,Pq', move, 'mmx');
  row('NP 0F E7', 'movntq Mq,Pq', move, 'sse');
  row('NP 0F F7', 'maskmovq Pq,Nq', storeMasked, 'sse');
  row('F3 0F D6', 'movq2dq Vdq,Nq', move, 'sse2');
  row('F2 0F D6', 'movdq2q Pq,Uq', move, 'sse2');
  row('NP 0F 77', 'emms', emptyMmxState, 'mmx');
}

export function addVectorMoveRows(): void {
  addWholeRows();
  addScalarRows();
  halfRows('NP', 'ps', 'sse');
  halfRows('66', 'pd', 'sse2');
  operationRow('NP 0F 12', 'movhlps Vq,Uq', (a, b) => highQwords(b, a), 'sse');
  operationRow('NP 0F 16', 'movlhps Vq,Uq', lowQwords, 'sse');
  addMmxRows();
}
