// Fused multiply-add. The interpreter always uses software floating point for it, so the result has the same bits on
// every host.

import { Instruction } from '../../decode/instruction';
import { hex, row } from '../../decode/row';
import { beginSse } from '../../float/environment';
import { Format } from '../../float/formats';
import * as software from '../../float/sse';
import { loadSized, storeSized } from '../../memory/physical';
import { cpu } from '../../state/cpu';
import { reportExceptions } from '../mxcsr';
import { beginAvx, isWide, readHalf, writeHalves } from './operands';

/** The three operands and then the result, 32 bytes each. */
const VALUES: usize = memory.data(4 * 32 + 8, 16);
const RESULT: usize = VALUES + 3 * 32;

/** A set of lanes: bit 0 stands for all even lanes, and bit 1 for all odd lanes. */
export const enum Lanes {
  None = 0,
  Even = 1,
  Odd = 2,
  All = 3,
}

/**
 * Describes one FMA row, whose `row.variant` points to this object. The instruction computes `left * right + addend`,
 * where each of the three fields is the position of an operand.
 */
export class Fused {
  constructor(
    public format: Format,
    public isScalar: bool,
    public left: u32,
    public right: u32,
    public addend: u32,
    public negatesProduct: bool,
    /** The lanes in which the addend is subtracted. */
    public subtracts: Lanes,
  ) {}
}

export function multiplyAdd(instruction: Instruction): void {
  beginAvx(instruction);
  const fused = changetype<Fused>(instruction.row.variant);
  const format = fused.format;
  for (let position: u32 = 0; position < 3; position++) {
    v128.store(VALUES + position * 32, readHalf(instruction, position, 0));
    v128.store(VALUES + position * 32, readHalf(instruction, position, 1), 16);
  }
  // The result starts as a copy of the destination, because a scalar instruction leaves the other lanes unchanged.
  memory.copy(RESULT, VALUES, 16);
  beginSse(cpu.mxcsr);
  const lanes: u32 = fused.isScalar ? 1 : (isWide(instruction.row) ? 32 : 16) / format;
  for (let lane: u32 = 0; lane < lanes; lane++) {
    const at = VALUES + lane * format;
    const result = software.multiplyAdd(
      format,
      loadSized(at + fused.left * 32, format),
      loadSized(at + fused.right * 32, format),
      loadSized(at + fused.addend * 32, format),
      fused.negatesProduct,
      bool((fused.subtracts >> (lane & 1)) & 1),
    );
    storeSized(RESULT + lane * format, format, result);
  }
  reportExceptions();
  writeHalves(instruction, v128.load(RESULT), v128.load(RESULT, 16));
}

/**
 * Adds one FMA row. `order` is the three digits of the mnemonic, such as 132. They are operand numbers, counted from 1:
 * the two factors, and then the addend.
 */
function fusedRow(
  vex: string,
  opcode: u32,
  name: string,
  order: string,
  suffix: string,
  negates: bool,
  subtracts: Lanes,
): void {
  const format = suffix.endsWith('s') ? Format.Single : Format.Double;
  const isScalar = suffix.startsWith('s');
  const size = vex === 'VEX.256' ? 'qq' : suffix;
  const left = order.charCodeAt(0) - 0x31;
  const right = order.charCodeAt(1) - 0x31;
  const fused = new Fused(format, isScalar, left, right, order.charCodeAt(2) - 0x31, negates, subtracts);
  const encoding = vex + (format === Format.Single ? '.W0' : '.W1') + ' 66 0F 38 ' + hex(opcode + u32(isScalar));
  row(
    encoding,
    name + order + suffix + ' V' + size + ',H' + size + ',W' + size,
    multiplyAdd,
    'fma',
    changetype<u32>(fused),
  );
}

/** Adds the rows for all forms of one FMA operation. `opcode` is the opcode of its packed 132 form. */
function fusedRows(opcode: u32, name: string, negates: bool, subtracts: Lanes): void {
  const orders = ['132', '213', '231'];
  for (let index = 0; index < 6; index++) {
    const order = orders[index >> 1];
    const ownOpcode = opcode + 0x10 * (index >> 1);
    const letter = index & 1 ? 'd' : 's';
    fusedRow('VEX.128', ownOpcode, name, order, 'p' + letter, negates, subtracts);
    fusedRow('VEX.256', ownOpcode, name, order, 'p' + letter, negates, subtracts);
    if (subtracts === Lanes.None || subtracts === Lanes.All) {
      fusedRow('VEX.LIG', ownOpcode, name, order, 's' + letter, negates, subtracts);
    }
  }
}

export function addFusedRows(): void {
  fusedRows(0x96, 'vfmaddsub', false, Lanes.Even);
  fusedRows(0x97, 'vfmsubadd', false, Lanes.Odd);
  fusedRows(0x98, 'vfmadd', false, Lanes.None);
  fusedRows(0x9a, 'vfmsub', false, Lanes.All);
  fusedRows(0x9c, 'vfnmadd', true, Lanes.None);
  fusedRows(0x9e, 'vfnmsub', true, Lanes.All);
}
