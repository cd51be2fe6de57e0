import { readdirSync, readFileSync } from 'node:fs';
import { Decoder, DecoderOptions } from 'iced-x86';
import { expect, test } from 'vitest';
import { requireTool } from '../../support/tools.js';
import { assemble } from '../support/assemble.js';
import { systemCases } from '../system/cases.js';
import { instructionTable, type Row, runsOnHost } from './table.js';

const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67, 0xf0, 0xf2, 0xf3];
const SLOT = 512;

/** Whether the instruction at the start of `code` matches `row`. */
function isOf(row: Row, code: Uint8Array, bits: number): boolean {
  const start = code.findIndex((byte) => !PREFIXES.includes(byte) && !(bits === 64 && byte >> 4 === 4));
  const mandatory = ['F3', 'F2', '66'].find((name) => code.subarray(0, start).includes(Number.parseInt(name, 16)));
  if (row.traits.includes(bits === 64 ? 'i64' : 'o64') || (row.prefix && row.prefix !== (mandatory ?? 'NP')))
    return false;
  const spread = (index: number) => (index === row.opcode.length - 1 ? row.opcodeCount - 1 : 0);
  if (row.opcode.some((byte, index) => (code[start + index] & ~spread(index)) !== byte)) return false;
  if (!row.modrm) return true;
  const modrm = code[start + row.opcode.length];
  const excluded = modrm >= 0xc0 ? /^M/ : /^R/;
  return (modrm & row.modrm.mask) === row.modrm.value && !row.operands.some((operand) => excluded.test(operand));
}

/** The instructions that the system test cases (in ../system/) run in 16-, 32- or 64-bit code. */
function systemInstructions(bits: 16 | 32 | 64): Uint8Array[] {
  const sources = [...new Set(systemCases().flatMap((scenario) => (scenario.bits === bits ? scenario.source : [])))];
  const slots = sources.map((source, index) => `.code${bits}\n${source}\n.org ${(index + 1) * SLOT}, 0`);
  const code = assemble(slots.join('\n'), bits);
  const found = new Map<string, Uint8Array>();
  for (let start = 0; start < code.length; start += SLOT) {
    const slot = code.subarray(start, start + SLOT);
    const decoder = new Decoder(bits, slot, DecoderOptions.NoInvalidCheck);
    while (decoder.position <= slot.findLastIndex((byte) => byte !== 0)) {
      const { position } = decoder;
      decoder.decode().free();
      const instruction = slot.subarray(position, decoder.position);
      found.set(instruction.subarray(0, 6).join(), instruction);
    }
  }
  return [...found.values()];
}

test('each row of the table has cases on the silicon, or in a system scenario', (context) => {
  requireTool(context, 'as', 'binutils');
  let uncovered = instructionTable('x86-64-v2').filter((row) => !runsOnHost(row));
  for (const bits of [16, 32, 64] as const) {
    const instructions = systemInstructions(bits);
    uncovered = uncovered.filter((row) => !instructions.some((code) => isOf(row, code, bits)));
  }
  expect(uncovered.map((row) => row.text)).toEqual([]);
});

test('each privileged row of a later model is run by a test of its own', () => {
  const folder = new URL('..', import.meta.url);
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.test.ts'));
  const sources = files.map((name) => readFileSync(new URL(name, folder), 'utf8')).join('\n');
  const released = new Set(instructionTable('x86-64-v2').map((row) => row.text));
  const later = instructionTable().filter((row) => !released.has(row.text) && !runsOnHost(row));
  expect(later.filter((row) => !new RegExp(`\\b${row.mnemonic}\\b`).test(sources)).map((row) => row.text)).toEqual([]);
});
