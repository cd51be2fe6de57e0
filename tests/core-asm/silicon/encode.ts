import type { Random } from '../support/random.js';
import { SPACE } from './layout.js';
import { chooseAddress, chooseWindow } from './placement.js';
import { operandBytes, type Row } from './table.js';
import { edgyInteger } from './values.js';
import { usesVvvv, vexAndOpcode } from './vex.js';

/** A memory operand. If it has no base and no index register, `displacement` is the whole offset. */
export interface Address {
  base?: number;
  index?: number;
  /** The index register of a gather. */
  vectorIndex?: number;
  scale: number;
  displacement: bigint;
}

/** A row's instruction, encoded for 64-bit mode, with the details that are needed to set up its operands. */
export interface Encoded {
  row: Row;
  bytes: number[];
  /** The address at which `bytes` will be placed. */
  rip: number;
  operandSize: number;
  addressSize: number;
  /** The size of the first operand. */
  size: number;
  repeats: boolean;
  segmentBase: bigint;
  rex: number;
  /** The registers in the ModRM byte, extended by REX. */
  reg?: number;
  rm?: number;
  vvvv?: number;
  address?: Address;
  /** The size of the memory operand, in bytes. */
  extent: number;
  /**
   * The address of the memory that the test case sets up and compares. It is set only if the encoding fixes the
   * operand's address.
   */
  window?: number;
  immediates: bigint[];
}

const REX_W = 8;
const REX_R = 4;
const REX_X = 2;
const REX_B = 1;
const LOCK = 0xf0;
const INVALID_BEFORE_VEX = [LOCK, 0x66, 0xf2, 0xf3, 0x40];
const IGNORED_SEGMENTS = [0x26, 0x2e, 0x36, 0x3e];
const EXTENTS = {
  fxsave: 512,
  fxrstor: 512,
  fnsave: 108,
  frstor: 108,
  fnstenv: 28,
  fldenv: 28,
  xsave: 832,
  xsaveopt: 832,
  xsavec: 832,
  xrstor: 832,
};

function littleEndian(value: bigint, size: number): number[] {
  return Array.from({ length: size }, (_, index) => Number((value >> BigInt(8 * index)) & 0xffn));
}

function chooseRex(row: Row, random: Random): number {
  let rex = random.oneIn(3) ? 0 : 0x40 | random.below(16);
  if (row.traits.includes('w1')) rex |= 0x40 | REX_W;
  if (row.traits.includes('w0')) rex &= ~REX_W;
  return row.traits.includes('b0') ? rex & ~REX_B : rex;
}

/** A VEX instruction is invalid after any prefix other than a segment override or the address-size prefix. */
function choosePrefixesBeforeVex(random: Random): number[] {
  const prefixes = random.oneIn(8) ? [0x67] : [];
  if (random.oneIn(6)) prefixes.push(random.pick([0x64, 0x65, random.pick(IGNORED_SEGMENTS)]));
  if (random.oneIn(60)) prefixes.push(random.pick(INVALID_BEFORE_VEX));
  return prefixes;
}

function choosePrefixes(row: Row, random: Random): number[] {
  if (row.vex) return choosePrefixesBeforeVex(random);
  const prefixes: number[] = [];
  const isString = /^(movs|cmps|scas|lods|stos)/.test(row.mnemonic) && !row.modrm;
  // Vendors differ on prefix 66. On AMD it shortens a near branch but not MOVSXD's source. On Intel it shortens
  // MOVSXD's source but not a near branch.
  const takesSize = row.prefix !== 'NP' && !row.traits.includes('f64') && row.mnemonic !== 'movsxd';
  if (takesSize && random.oneIn(4)) prefixes.push(0x66);
  if (random.oneIn(8)) prefixes.push(0x67);
  if (random.oneIn(6)) prefixes.push(random.pick([0x64, 0x65, random.pick(IGNORED_SEGMENTS)]));
  if (random.oneIn(row.traits.includes('lock') ? 6 : 60)) prefixes.push(LOCK);
  // With a 0F opcode, a stray F2 or F3 selects another instruction, which the host may have. On AMD, these prefixes
  // also change the condition of LOOP.
  const takesRepeat = !row.prefix && row.opcode[0] !== 0x0f && !row.mnemonic.startsWith('loop');
  if (takesRepeat && random.oneIn(isString ? 2 : 20)) prefixes.push(random.pick([0xf2, 0xf3]));
  if (row.prefix && row.prefix !== 'NP') prefixes.push(Number.parseInt(row.prefix, 16));
  const shuffled = prefixes.map((byte) => [random.next(), byte]).sort(([a], [b]) => a - b);
  // Sometimes add a REX before the other prefixes, where it has no effect.
  return [...(prefixes.length > 0 && random.oneIn(20) ? [0x4f] : []), ...shuffled.map(([, byte]) => byte)];
}

const isGather = (row: Row) => row.mnemonic.includes('gather');

function chooseModrm(row: Row, random: Random): number {
  const memoryOnly = row.operands.some((code) => code[0] === 'M') || isGather(row);
  const registerOnly = row.operands.some((code) => /^[RUN][a-z]/.test(code));
  const mod = !memoryOnly && (registerOnly || random.oneIn(2)) ? 3 : random.below(3);
  const rm = isGather(row) || (mod !== 3 && random.oneIn(3)) ? 4 : random.below(8);
  return (((mod << 6) | (random.below(8) << 3) | rm) & ~row.modrm.mask) | row.modrm.value;
}

/**
 * Chooses the address of a memory operand that uses no register. The address is part of the instruction, so all test
 * cases of this encoding share it.
 */
function aimFixed(encoded: Encoded, random: Random, bits: number): bigint {
  encoded.window = chooseWindow(random);
  const offset = chooseAddress(random, encoded.window, encoded.extent) - encoded.segmentBase;
  encoded.address = { scale: 0, ...encoded.address, displacement: BigInt.asIntN(bits, offset) };
  return encoded.address.displacement;
}

/** Appends the SIB byte and the displacement. Returns true if the caller has to make the displacement RIP-relative. */
function appendAddress(encoded: Encoded, modrm: number, random: Random): boolean {
  const { bytes, rex } = encoded;
  const mod = modrm >> 6;
  const address: Address = { base: modrm & 7, scale: 0, displacement: 0n };
  const hasSib = address.base === 4;
  if (hasSib) {
    const sib = random.below(256);
    const index = ((sib >> 3) & 7) | (rex & REX_X ? 8 : 0);
    Object.assign(address, { base: sib & 7, index: index === 4 ? undefined : index, scale: sib >> 6 });
    if (isGather(encoded.row)) Object.assign(address, { index: undefined, vectorIndex: index });
    bytes.push(sib);
  }
  address.base = mod === 0 && address.base === 5 ? undefined : address.base | (rex & REX_B ? 8 : 0);
  encoded.address = address;
  if (address.base === undefined && address.index === undefined) {
    bytes.push(...littleEndian(aimFixed(encoded, random, 32), 4));
    return !hasSib;
  }
  const size = address.base === undefined ? 4 : [0, 1, 4][mod];
  if (size) address.displacement = BigInt.asIntN(8 * size, edgyInteger(random, 8 * size));
  if (address.base === undefined) address.displacement &= -8n;
  bytes.push(...littleEndian(address.displacement, size));
  return false;
}

/**
 * Chooses a jump's displacement. The jump lands on an INT3 in the padding around the instruction, or far outside the
 * code.
 */
function chooseDistance(size: number, random: Random): bigint {
  if (size > 1 && random.oneIn(8)) return BigInt(random.between(0x100000, 0x7fffffff) * random.pick([1, -1]));
  return BigInt(random.oneIn(2) ? random.between(0, 127) : random.between(-128, -32));
}

function appendImmediates(encoded: Encoded, random: Random): void {
  for (const code of encoded.row.operands) {
    const size = code[0] === 'O' ? encoded.addressSize : code[0] === 'L' ? 1 : operandBytes(code, encoded.operandSize);
    let value: bigint;
    if (code[0] === 'I') value = size === 1 && random.oneIn(2) ? random.bits(8) : edgyInteger(random, 8 * size);
    else if (code[0] === 'L') value = random.bits(8);
    else if (code[0] === 'J') value = chooseDistance(size, random);
    else if (code[0] === 'O') value = aimFixed(encoded, random, 8 * size);
    else continue;
    encoded.immediates.push(value);
    encoded.bytes.push(...littleEndian(value, size));
  }
}

function operandSizeOf(row: Row, prefixes: number[], rex: number): number {
  if (rex & REX_W || row.traits.includes('f64')) return 8;
  return prefixes.includes(0x66) ? 2 : row.traits.includes('d64') ? 8 : 4;
}

/**
 * Encodes a random instruction of `row`. Occasionally it has an invalid LOCK prefix, or is padded to 15 or 16 bytes.
 */
export function encode(row: Row, random: Random, rip: number): Encoded {
  const prefixes = choosePrefixes(row, random);
  const rex = chooseRex(row, random);
  const operandSize = operandSizeOf(row, prefixes, rex);
  const modrm = row.modrm && chooseModrm(row, random);
  const memoryCode = row.operands.find((code) => /^[EMWQOX][a-z/]*$/.test(code)) ?? 'M';
  const firstSize = operandBytes(row.operands[0] ?? 'Ev', operandSize, modrm < 0xc0);
  const hasStrayVvvv = row.vex && !usesVvvv(row) && random.oneIn(60);
  const vvvv = usesVvvv(row) || hasStrayVvvv ? random.below(16) : 0;
  const encoded: Encoded = {
    row,
    rip,
    rex,
    operandSize,
    vvvv,
    bytes: [...prefixes, ...(row.vex ? vexAndOpcode(row, rex, vvvv, random) : [...(rex ? [rex] : []), ...row.opcode])],
    addressSize: prefixes.includes(0x67) ? 4 : 8,
    size: row.traits.includes('byte') ? 1 : firstSize,
    repeats: prefixes.includes(0xf2) || prefixes.includes(0xf3),
    segmentBase: BigInt(prefixes.includes(0x64) ? SPACE.fsBase : prefixes.includes(0x65) ? SPACE.gsBase : 0),
    extent: operandBytes(memoryCode, operandSize, true) || (EXTENTS[row.mnemonic] ?? 16),
    immediates: [],
  };
  const { bytes } = encoded;
  bytes.push(bytes.pop() + random.below(row.opcodeCount));

  let relativeAt: number | undefined;
  if (row.modrm) {
    bytes.push(modrm);
    encoded.reg = ((modrm >> 3) & 7) | (rex & REX_R ? 8 : 0);
    if (modrm >= 0xc0) encoded.rm = (modrm & 7) | (rex & REX_B ? 8 : 0);
    else if (appendAddress(encoded, modrm, random)) relativeAt = bytes.length - 4;
  }
  appendImmediates(encoded, random);

  // An invalid instruction is not padded. If it were also too long, vendors could differ on which fault it raises.
  const isInvalid =
    prefixes.some((byte) => (row.vex ? INVALID_BEFORE_VEX.includes(byte) : byte === LOCK)) ||
    hasStrayVvvv ||
    isGather(row) ||
    row.mnemonic.startsWith('ud');
  const padding = random.oneIn(40) && !isInvalid ? random.pick([15, 16]) - bytes.length : 0;
  const length = bytes.length + Math.max(padding, 0);
  if (relativeAt) bytes.splice(relativeAt, 4, ...littleEndian(encoded.address.displacement - BigInt(rip + length), 4));
  while (bytes.length < length) bytes.unshift(prefixes[0] ?? 0x3e);
  return encoded;
}
