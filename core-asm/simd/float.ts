// SSE floating-point arithmetic and comparison.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { Order } from '../float/arithmetic';
import { beginSse } from '../float/environment';
import { Format } from '../float/formats';
import * as software from '../float/sse';
import { CF, PF, ZF } from '../state/bits';
import { cpu } from '../state/cpu';
import { setStatusFlags } from '../state/flags';
import * as lane from './float-lane';
import { LaneOperation, lanewiseRow, PACKED_DOUBLES, PACKED_SINGLES, SCALAR_DOUBLE, SCALAR_SINGLE } from './lanewise';
import { reportExceptions } from './mxcsr';
import { readLanes, requireVectorUnit } from './operands';
import { reciprocal, reciprocalRoot } from './operations/estimate';

/** This opcode bit is set for COMISS and COMISD, and clear for UCOMISS and UCOMISD. */
const SIGNALS: u32 = 1;

/**
 * One lane of CMPPS and its relatives. Bits 0 and 1 of the predicate choose EQ, LT, LE or UNORD. Bit 2 negates the
 * result. Bit 3 negates the result only for unordered operands. Bit 4 inverts whether a quiet NaN raises the invalid
 * exception.
 */
export function compareByPredicate(format: Format, a: u64, b: u64, predicate: u32): u64 {
  const relation = predicate & 3;
  const order = software.compare(format, a, b, (relation === 1 || relation === 2) !== ((predicate & 16) !== 0));
  let holds = relation === 0 || relation === 2;
  if (order === Order.Unordered) holds = (relation === 3) !== ((predicate & 8) !== 0);
  else if (order === Order.Less) holds = relation === 1 || relation === 2;
  else if (order === Order.Greater) holds = false;
  return holds !== ((predicate & 4) !== 0) ? u64.MAX_VALUE : 0;
}

function compareIntoFlags(instruction: Instruction): void {
  requireVectorUnit(instruction);
  const a = i64x2.extract_lane(readLanes(instruction, 0), 0);
  const b = i64x2.extract_lane(readLanes(instruction, 1), 0);
  beginSse(cpu.mxcsr);
  const order = software.compare(instruction.size, a, b, (instruction.opcode & SIGNALS) !== 0);
  reportExceptions();
  setStatusFlags(order === Order.Unordered ? ZF | PF | CF : order === Order.Equal ? ZF : order === Order.Less ? CF : 0);
}

function singleRows(opcode: string, name: string, operation: LaneOperation, immediate: string = ''): void {
  lanewiseRow('NP ' + opcode, name + 'ps Vps,Wps' + immediate, PACKED_SINGLES, operation, 'sse');
  lanewiseRow('F3 ' + opcode, name + 'ss Vss,Wss' + immediate, SCALAR_SINGLE, operation, 'sse');
}

function fourRows(opcode: string, name: string, operation: LaneOperation, immediate: string = ''): void {
  singleRows(opcode, name, operation, immediate);
  lanewiseRow('66 ' + opcode, name + 'pd Vpd,Wpd' + immediate, PACKED_DOUBLES, operation, 'sse2');
  lanewiseRow('F2 ' + opcode, name + 'sd Vsd,Wsd' + immediate, SCALAR_DOUBLE, operation, 'sse2');
}

function roundLane(format: Format, _: u64, b: u64, control: u32): u64 {
  return software.roundToIntegral(format, b, control);
}

export function addFloatRows(): void {
  fourRows('0F 58', 'add', (format, a, b) => lane.add(format, a, b));
  fourRows('0F 5C', 'sub', (format, a, b) => lane.subtract(format, a, b));
  fourRows('0F 59', 'mul', (format, a, b) => lane.multiply(format, a, b));
  fourRows('0F 5E', 'div', (format, a, b) => lane.divide(format, a, b));
  fourRows('0F 51', 'sqrt', (format, _, b) => lane.squareRoot(format, b));
  fourRows('0F 5D', 'min', (format, a, b) => software.minimum(format, a, b));
  fourRows('0F 5F', 'max', (format, a, b) => software.maximum(format, a, b));
  fourRows('0F C2', 'cmp', (format, a, b, predicate) => compareByPredicate(format, a, b, predicate & 7), ',Ib');
  singleRows('0F 52', 'rsqrt', (_format, _a, b) => reciprocalRoot(u32(b)));
  singleRows('0F 53', 'rcp', (_format, _a, b) => reciprocal(u32(b)));
  lanewiseRow('66 0F 3A 08', 'roundps Vps,Wps,Ib', PACKED_SINGLES, roundLane, 'sse4_1');
  lanewiseRow('66 0F 3A 09', 'roundpd Vpd,Wpd,Ib', PACKED_DOUBLES, roundLane, 'sse4_1');
  lanewiseRow('66 0F 3A 0A', 'roundss Vss,Wss,Ib', SCALAR_SINGLE, roundLane, 'sse4_1');
  lanewiseRow('66 0F 3A 0B', 'roundsd Vsd,Wsd,Ib', SCALAR_DOUBLE, roundLane, 'sse4_1');
  row('NP 0F 2E', 'ucomiss Vss,Wss', compareIntoFlags, 'sse');
  row('NP 0F 2F', 'comiss Vss,Wss', compareIntoFlags, 'sse');
  row('66 0F 2E', 'ucomisd Vsd,Wsd', compareIntoFlags, 'sse2');
  row('66 0F 2F', 'comisd Vsd,Wsd', compareIntoFlags, 'sse2');
}
