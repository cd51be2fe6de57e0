import type { Random } from '../support/random.js';
import type { Row } from './table.js';

const IMPLIED_PREFIXES = ['NP', '66', 'F3', 'F2'];

export function usesVvvv(row: Row): boolean {
  return row.operands.some((code) => /^[HB][a-z]/.test(code));
}

/** Encodes a VEX prefix and the opcode. `rex` gives W, R, X and B, but a W that the row fixes takes precedence. */
export function vexAndOpcode(row: Row, rex: number, vvvv: number, random: Random): number[] {
  const map = row.opcode.length === 2 ? 1 : row.opcode[1] === 0x38 ? 2 : 3;
  const w = row.vex.w ?? (rex >> 3) & 1;
  const length = row.vex.length ?? random.below(2);
  const last = ((~vvvv & 15) << 3) | (length << 2) | IMPLIED_PREFIXES.indexOf(row.prefix);
  const extensions = (~rex & 7) << 5;
  const fitsTwoBytes = map === 1 && !w && !(rex & 3);
  const prefix =
    fitsTwoBytes && !random.oneIn(4) ? [0xc5, (extensions & 0x80) | last] : [0xc4, extensions | map, (w << 7) | last];
  return [...prefix, row.opcode.at(-1)];
}
