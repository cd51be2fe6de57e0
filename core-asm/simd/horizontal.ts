// Floating-point instructions that combine the lanes of one operand, or that add in some lanes and subtract in others.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { beginSse } from '../float/environment';
import { Format } from '../float/formats';
import { cpu } from '../state/cpu';
import { Operation, operate } from './apply';
import * as lane from './float-lane';
import { mapLanes, PACKED_DOUBLES, PACKED_SINGLES, Shape } from './lanewise';
import { reportExceptions } from './mxcsr';
import { readLanes, requireVectorUnit, writeDestination } from './operands';
import { evenDwords, highQwords, laneMask, lowQwords, oddDwords } from './operations/shuffle';

function sums(shape: Shape, a: v128, b: v128): v128 {
  return mapLanes(shape, (format, x, y) => lane.add(format, x, y), a, b);
}

function differences(shape: Shape, a: v128, b: v128): v128 {
  return mapLanes(shape, (format, x, y) => lane.subtract(format, x, y), a, b);
}

function applyWithExceptions(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const b = readLanes(instruction, 1);
  beginSse(cpu.mxcsr);
  const result = operate(instruction, readLanes(instruction, 0), b);
  reportExceptions();
  writeDestination(instruction, result);
}

/**
 * ADDSUBPS and ADDSUBPD. The function computes both a sum and a difference of the vectors, and merges them. The sum
 * uses only the odd lanes, and the difference only the even lanes. Each gets zeros as operands in its unused lanes, so
 * that those lanes raise no exception.
 */
function subtractEvenAddOdd(shape: Shape, a: v128, b: v128, odd: v128): v128 {
  const added = sums(shape, v128.and(a, odd), v128.and(b, odd));
  return v128.bitselect(added, differences(shape, v128.andnot(a, odd), v128.andnot(b, odd)), odd);
}

/** A mask with all ones in lane n if bit n of `bits` is set. */
export function selectedLanes(shape: Shape, bits: u32): v128 {
  return shape.sourceSize === Format.Single ? laneMask<u32>(bits) : laneMask<u64>(bits);
}

/**
 * The first step of a dot product: multiplies the lanes that bits 4 to 7 of `control` select. The other lanes give 0.
 */
export function selectedProducts(shape: Shape, a: v128, b: v128, control: u32): v128 {
  const inputs = selectedLanes(shape, control >> 4);
  return mapLanes(shape, (format, x, y) => lane.multiply(format, x, y), v128.and(a, inputs), v128.and(b, inputs));
}

/**
 * One round of additions in a dot product: adds each pair of neighbouring terms, and repeats the sums to fill the
 * vector.
 */
export function addNeighbours(shape: Shape, terms: v128): v128 {
  if (shape.sourceSize === Format.Single) return sums(shape, evenDwords(terms, terms), oddDwords(terms, terms));
  return sums(shape, lowQwords(terms, terms), highQwords(terms, terms));
}

/**
 * DPPS and DPPD. Exceptions are reported after the multiplication and after each round of additions, so each of those
 * steps can fault.
 */
function dotProduct(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const shape = changetype<Shape>(instruction.row.variant);
  const control = u32(instruction.immediate);
  const b = readLanes(instruction, 1);
  beginSse(cpu.mxcsr);
  let terms = selectedProducts(shape, readLanes(instruction, 0), b, control);
  reportExceptions();
  for (let count = shape.lanes; count > 1; count >>= 1) {
    terms = addNeighbours(shape, terms);
    reportExceptions();
  }
  writeDestination(instruction, v128.and(terms, selectedLanes(shape, control)));
}

function sse3Row(encoding: string, form: string, operation: Operation): void {
  row(encoding, form, applyWithExceptions, 'pni', operation.index);
}

export function addHorizontalRows(): void {
  sse3Row('F2 0F 7C', 'haddps Vps,Wps', (a, b) => sums(PACKED_SINGLES, evenDwords(a, b), oddDwords(a, b)));
  sse3Row('66 0F 7C', 'haddpd Vpd,Wpd', (a, b) => sums(PACKED_DOUBLES, lowQwords(a, b), highQwords(a, b)));
  sse3Row('F2 0F 7D', 'hsubps Vps,Wps', (a, b) => differences(PACKED_SINGLES, evenDwords(a, b), oddDwords(a, b)));
  sse3Row('66 0F 7D', 'hsubpd Vpd,Wpd', (a, b) => differences(PACKED_DOUBLES, lowQwords(a, b), highQwords(a, b)));
  sse3Row('F2 0F D0', 'addsubps Vps,Wps', (a, b) => subtractEvenAddOdd(PACKED_SINGLES, a, b, i32x4(0, -1, 0, -1)));
  sse3Row('66 0F D0', 'addsubpd Vpd,Wpd', (a, b) => subtractEvenAddOdd(PACKED_DOUBLES, a, b, i64x2(0, -1)));
  row('66 0F 3A 40', 'dpps Vps,Wps,Ib', dotProduct, 'sse4_1', changetype<u32>(PACKED_SINGLES));
  row('66 0F 3A 41', 'dppd Vpd,Wpd,Ib', dotProduct, 'sse4_1', changetype<u32>(PACKED_DOUBLES));
}
