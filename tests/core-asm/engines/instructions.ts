import { isSimd, isX87, operandBytes, type Row } from '../silicon/table.js';
import { edgyInteger } from '../silicon/values.js';
import { usesVvvv, vexAndOpcode } from '../silicon/vex.js';
import type { Random } from '../support/random.js';
import { PLACE } from './space.js';

const [RSP, RBP] = [4, 5];
const NAMES = ['ax', 'cx', 'dx', 'bx', 'sp', 'bp', 'si', 'di'];
const CHANGES_FLOW = /^(jump|branch|call|return|system)$/;
/** These instructions are left out, because they would unbalance the stack or cannot work with random operands. */
const NEEDS_CARE =
  /^(push.*|pop[af]?|enter|leave|l[defgs]s|(mov|cmp|lod|sto|sca|in|out)sb?|cli|f?xrstor|xsetbv|monitor|mwait|wr.sbase)$/;
const VERY_COMMON = /^(mov|movzx|movsx.?|lea|add|sub|adc|sbb|and|or|xor|cmp|test|inc|dec|sh[lr]|sar|cmov.*|set.*)$/;

function bytesOf(value: bigint, size: number): number[] {
  return Array.from({ length: size }, (_, index) => Number((value >> BigInt(8 * index)) & 0xffn));
}

/**
 * Generates random instructions from the decoder's table. They never branch, and never change rSP or rBP. rBP points
 * into the program's data pages.
 */
export class Instructions {
  readonly #families: Row[][];

  constructor(
    table: readonly Row[],
    readonly bits: 32 | 64,
    private readonly random: Random,
  ) {
    const excluded = bits === 64 ? /^i64$/ : /^(o64|w1)$/;
    const rows = table.filter(
      ({ traits, mnemonic, operands }) =>
        !traits.some((word) => CHANGES_FLOW.test(word) || excluded.test(word)) &&
        !NEEDS_CARE.test(mnemonic) &&
        !operands.some((code) => /^[SCD][a-z]*$/.test(code)),
    );
    const integer = rows.filter((row) => !isSimd(row) && !isX87(row));
    const common = integer.filter((row) => VERY_COMMON.test(row.mnemonic));
    const sse = rows.filter((row) => isSimd(row) && !row.operands.some((code) => /^[QPN]/.test(code)));
    const bmi = integer.filter((row) => row.traits.some((word) => /^(bmi.|abm|movbe|adx)$/.test(word)));
    const others = [[], [integer], [bmi], [integer, sse, sse, sse], [integer, rows]];
    this.#families = [common, common, ...random.pick(others)];
  }

  /** Picks the number of a register that may be written. */
  number(): number {
    const number = this.random.below(this.bits === 64 && this.random.oneIn(3) ? 16 : 8);
    return number === RSP || number === RBP ? this.number() : number;
  }

  name(number: number, bits: 32 | 64 = this.bits): string {
    if (number >= 8) return `r${number}${bits === 32 ? 'd' : ''}`;
    return (bits === 64 ? 'r' : 'e') + NAMES[number];
  }

  /** Picks an offset into the data, often close to a page boundary. */
  dataOffset(): number {
    const { random } = this;
    const offset = random.oneIn(2) ? random.below(PLACE.dataSize) : 0x1000 * random.between(1, 3) - random.below(20);
    if (random.oneIn(60)) return PLACE.device - PLACE.data + random.between(-8, 8);
    return random.oneIn(2) ? offset & -16 : offset;
  }

  /** Returns the assembly for one instruction, preceded by any instructions that set up its address. */
  next(): string {
    const { random, bits } = this;
    const row = random.pick(random.pick(this.#families));
    const narrow = !row.prefix && random.oneIn(8);
    const wide = row.traits.includes('w1') || (bits === 64 && !row.traits.includes('w0') && random.oneIn(2));
    const operandSize = wide ? 8 : narrow ? 2 : 4;
    const reg = this.number();
    const operand = row.modrm && this.#operand(row);
    const inOpcode = row.opcodeCount === 8 ? this.number() : random.below(row.opcodeCount);
    const extendsRm = (row.opcodeCount === 8 ? inOpcode : (operand?.rm ?? 0)) >> 3;
    const rex = (wide ? 8 : 0) | ((reg >> 3) << 2) | (((operand?.index ?? 0) >> 3) << 1) | extendsRm;

    const bytes = narrow ? [0x66] : [];
    if (random.oneIn(30)) bytes.push(random.pick([0x26, 0x36, 0x64, 0x65]));
    if (bits === 64 && random.oneIn(30) && !row.operands.some((code) => code[0] === 'O')) bytes.push(0x67);
    if (row.traits.includes('lock') && operand?.mod < 3 && random.oneIn(5)) bytes.push(0xf0);
    if (row.vex) bytes.push(...vexAndOpcode(row, rex, usesVvvv(row) ? this.number() : 0, random));
    else {
      if (row.prefix && row.prefix !== 'NP') bytes.push(Number.parseInt(row.prefix, 16));
      if (rex && !row.traits.includes('b0')) bytes.push(0x40 | rex);
      bytes.push(...row.opcode.slice(0, -1), row.opcode.at(-1) + (row.opcodeCount === 8 ? inOpcode & 7 : inOpcode));
    }
    if (operand) {
      const modrm = (operand.mod << 6) | ((reg & 7) << 3) | (operand.rm & 7);
      bytes.push((modrm & ~row.modrm.mask) | row.modrm.value, ...(operand.rest ?? []));
    }
    for (const code of row.operands) {
      const size = operandBytes(code, operandSize);
      if (code[0] === 'I') bytes.push(...bytesOf(edgyInteger(random, 8 * size), size));
      if (code[0] === 'L') bytes.push(random.below(256));
      if (code[0] === 'O') bytes.push(...bytesOf(BigInt(PLACE.data + this.dataOffset()), bits / 8));
    }
    return `${operand?.setUp ?? ''}\n.byte ${bytes.join()}`;
  }

  #operand(row: Row): { mod: number; rm: number; index?: number; rest?: number[]; setUp?: string } {
    const { random } = this;
    const inRegister = row.modrm.mask >= 0xc0 || row.operands.some((code) => /^[RUN][a-z]/.test(code));
    const rm = this.number();
    if (row.mnemonic.includes('gather')) {
      // Put small indices into vector register `rm`. Half the time, also set masks that select every element.
      const masks = Array.from({ length: random.oneIn(2) ? 8 : 0 }, (_, n) => `vpcmpeqd ymm${n}, ymm0, ymm0\n`);
      const setUp = `${masks.join('')}vpsrlq ymm${rm}, ymm${rm}, 58`;
      const sib = (random.below(4) << 6) | ((rm & 7) << 3) | RBP;
      return { mod: 2, rm: 4, index: rm, rest: [sib, ...bytesOf(BigInt(this.dataOffset()), 4)], setUp };
    }
    if (inRegister || (!row.operands.some((code) => code[0] === 'M') && !random.oneIn(3))) return { mod: 3, rm };
    const offset = this.dataOffset();
    const plain = (rm & 7) === RSP ? 3 : rm;
    switch (random.below(6)) {
      case 0:
        return { mod: 0, rm: 4, rest: [0x25, ...bytesOf(BigInt(PLACE.data + offset), 4)] };
      case 1: {
        const sib = (random.below(4) << 6) | ((rm & 7) << 3) | RBP;
        const setUp = `movzx ${this.name(rm, 32)}, ${random.pick(['al', 'cl', 'dl', 'bl'])}`;
        return { mod: 2, rm: 4, index: rm, rest: [sib, ...bytesOf(BigInt(offset), 4)], setUp };
      }
      case 2: {
        const setUp = random.oneIn(8) ? '' : `lea ${this.name(plain)}, [${this.name(RBP)} + ${offset}]`;
        return { mod: 1, rm: plain, rest: [random.pick([0, 16, 0xf0, random.below(256)])], setUp };
      }
      case 3:
        return { mod: 1, rm: RBP, rest: [16 * random.below(4)] };
      default:
        return { mod: 2, rm: RBP, rest: bytesOf(BigInt(offset), 4) };
    }
  }
}
