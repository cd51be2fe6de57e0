// Runs a floating-point operation over the lanes of its operands.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { beginSse } from '../float/environment';
import { Format } from '../float/formats';
import { loadSized, storeSized } from '../memory/physical';
import { cpu } from '../state/cpu';
import { reportExceptions } from './mxcsr';
import { claimFpuRegisters, readDestination, readLanes, requireUnits, usesMmx, writeDestination } from './operands';

/** An operation on one lane. `size` is the size of `a` and `b` in bytes, whether they hold floats or integers. */
export type LaneOperation = (size: Format, a: u64, b: u64, immediate: u32) => u64;

const FIRST: usize = memory.data(24, 16);
const SECOND: usize = memory.data(24, 16);
const RESULT: usize = memory.data(16, 16);

/** How many lanes an instruction works on, and their size in the source and in the result. */
export class Shape {
  constructor(
    public lanes: u32,
    public sourceSize: u32,
    public resultSize: u32,
    /** Whether the rest of the destination is kept. If not, it is cleared. */
    public merges: bool,
  ) {}
}

export const PACKED_SINGLES = new Shape(4, Format.Single, Format.Single, false);
export const PACKED_DOUBLES = new Shape(2, Format.Double, Format.Double, false);
export const SCALAR_SINGLE = new Shape(1, Format.Single, Format.Single, true);
export const SCALAR_DOUBLE = new Shape(1, Format.Double, Format.Double, true);

/** The `row.variant` of a row whose routine is `applyLanewise` points to one of these objects. */
export class Lanewise {
  constructor(
    public shape: Shape,
    public operation: LaneOperation,
  ) {}
}

/**
 * Applies `operation` to each lane. Floating-point exceptions are only collected here. The caller reports them with
 * `reportExceptions`.
 */
export function mapLanes(shape: Shape, operation: LaneOperation, a: v128, b: v128, immediate: u32 = 0): v128 {
  const size = shape.sourceSize;
  v128.store(FIRST, a);
  v128.store(SECOND, b);
  v128.store(RESULT, shape.merges ? a : i64x2.splat(0));
  for (let lane: u32 = 0; lane < shape.lanes; lane++) {
    const value = operation(
      size,
      loadSized(FIRST + lane * size, size),
      loadSized(SECOND + lane * size, size),
      immediate,
    );
    storeSized(RESULT + lane * shape.resultSize, shape.resultSize, value);
  }
  return v128.load(RESULT);
}

export function applyLanewise(instruction: Instruction): void {
  requireUnits(instruction);
  const lanewise = changetype<Lanewise>(instruction.row.variant);
  const a = readDestination(instruction);
  const b = readLanes(instruction, 1);
  // The switch to MMX state happens even if the instruction then raises #XM.
  if (usesMmx(instruction)) claimFpuRegisters(true);
  beginSse(cpu.mxcsr);
  const result = mapLanes(lanewise.shape, lanewise.operation, a, b, u32(instruction.immediate));
  reportExceptions();
  writeDestination(instruction, result);
}

export function lanewiseRow(
  encoding: string,
  form: string,
  shape: Shape,
  operation: LaneOperation,
  traits: string,
): void {
  row(encoding, form, applyLanewise, traits, changetype<u32>(new Lanewise(shape, operation)));
}
