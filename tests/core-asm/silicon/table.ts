import { readFileSync } from 'node:fs';
import { isKnownFeature } from '../../../common/cpu-features.js';
import { BareCore } from '../support/bare-core.js';

/** A row of the decoder's table, in the notation of core-asm/decode/row.ts. */
export interface Row {
  text: string;
  mnemonic: string;
  operands: string[];
  traits: string[];
  /** The values of VEX.L and VEX.W, where the row fixes them. */
  vex?: { length?: number; w?: number };
  /** The mandatory prefix: 66, F2, F3, or NP if none of these is allowed. */
  prefix?: string;
  opcode: number[];
  /** How many consecutive opcodes the row covers, starting at the last byte of `opcode`. */
  opcodeCount: number;
  /** The bits of the ModRM byte that the row fixes, if there is such a byte. */
  modrm?: { mask: number; value: number };
}

function parseModrm(part: string): Row['modrm'] {
  if (part.startsWith('/')) return { mask: 0x38, value: Number(part[1]) << 3 };
  return { mask: part.endsWith('+r') ? 0xf8 : 0xff, value: Number.parseInt(part.slice(1, 3), 16) };
}

function parseVex(part: string): Row['vex'] {
  const [, length, w] = part.split('.');
  return { length: { 128: 0, 256: 1 }[length], w: { W0: 0, W1: 1 }[w] };
}

export function parseRow(text: string): Row {
  const [encoding, form, traits] = text.split('|').map((column) => column.trim());
  const [mnemonic, operandList] = form.split(' ');
  const operands = operandList?.split(',') ?? [];
  const parts = encoding.split(' ');
  const vex = parts[0].startsWith('VEX') ? parseVex(parts.shift()) : undefined;
  const prefix = parts.length > 1 && /^(66|F2|F3|NP)$/.test(parts[0]) ? parts.shift() : undefined;
  let modrm = /^[/=]/.test(parts.at(-1)) ? parseModrm(parts.pop()) : undefined;
  if (operands.some((code) => /^[EGMRWVUQPNSCD]([a-z/]*)$/.test(code))) modrm ??= { mask: 0, value: 0 };
  const opcodeCount = parts.at(-1).endsWith('+cc') ? 16 : parts.at(-1).endsWith('+r') ? 8 : 1;
  const opcode = parts.map((part) => Number.parseInt(part.slice(0, 2), 16));
  return { text, mnemonic, operands, traits: traits.split(' '), vex, prefix, opcode, opcodeCount, modrm };
}

export function instructionTable(cpu = 'max'): Row[] {
  return new BareCore({ cpu }).core.instructionTable().map(parseRow);
}

export function isX87(row: Row): boolean {
  return (row.opcode[0] & 0xf8) === 0xd8 || row.traits.includes('fpu') || row.traits.includes('fxsr');
}

export function isXsave(row: Row): boolean {
  return /^x(save|rstor)/.test(row.mnemonic);
}

/** Whether the instruction works on vector registers or on MXCSR. */
export function isSimd(row: Row): boolean {
  return row.operands.some((code) => /^[WVUQPN][a-z]/.test(code)) || /emms|mxcsr|vzero/.test(row.mnemonic);
}

const FIXED_SIZES = { b: 1, w: 2, d: 4, q: 8, t: 10, dq: 16, qq: 32, ss: 4, sd: 8, ps: 16, pd: 16, s: 1, L: 1 };

/** The size in bytes for an operand code such as `Ev` or `Ed/w`, or 0 if the routine decides the size. */
export function operandBytes(code: string, operandSize: number, inMemory = false): number {
  const names = code === 'rAX' ? ['v'] : code === 'eAX' ? ['z'] : code.slice(1).split('/');
  const variable = { v: operandSize, z: Math.min(operandSize, 4), y: Math.max(operandSize, 4) };
  const name = names.at(inMemory ? -1 : 0);
  return variable[name] ?? FIXED_SIZES[name] ?? 0;
}

/**
 * Instructions that are not run on the host CPU. They are privileged, or their results depend on the host's kernel or
 * CPU model.
 */
const NOT_FOR_THE_HOST =
  /^(cl[it]s?|sti|clac|stac|(in|out)sb?|[sl]msw|invlpg|invpcid|x[gs]etbv|monitor|mwait|getsec|(wb)?invd|cpuid|rd.*|wr.*|swapgs|l[fgs]s|[sl][gil]dt|[sl]tr|ver[rw]|lar|lsl)$/;

let hostFeatures: string[] | undefined;

function hostHas(feature: string): boolean {
  hostFeatures ??=
    process.platform === 'linux' ? /^flags.*/m.exec(readFileSync('/proc/cpuinfo', 'latin1'))?.[0].split(' ') : [];
  return hostFeatures?.includes(feature) ?? false;
}

/** The rows that can be tested on this host's CPU. */
export function hostRows(): Row[] {
  return instructionTable().filter((row) => runsOnHost(row) && row.traits.filter(isKnownFeature).every(hostHas));
}

/** Whether the row can be tested in 64-bit user mode on the host. */
export function runsOnHost({ traits, mnemonic, operands }: Row): boolean {
  if (traits.includes('i64') || operands.some((code) => /^([SCD][a-z]|[FG]S)$/.test(code))) return false;
  return traits.includes('system') ? /^(ud[12]|int3)$/.test(mnemonic) : !NOT_FOR_THE_HOST.test(mnemonic);
}
