import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { beforeAll, describe, expect, test } from 'vitest';
import { scratchFolder } from '../../support/scratch.js';
import { isLinuxOnX64 } from '../../support/tools.js';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore } from '../support/bare-core.js';
import { Random } from '../support/random.js';

const CASES = 10_000;
const RECORD_SIZE = 48;
const ROUNDING = { nearest: 0, down: 1, up: 2, 'toward zero': 3 };
const PI = 0xc90fdaa22168c235n;

type Exponents = [lowest: number, highest: number];

/** Each function's domain, as the range of the exponent of ST(0). */
const DOMAINS: Record<string, Exponents> = {
  fsin: [-70, 62],
  fcos: [-70, 62],
  fptan: [-70, 62],
  fpatan: [-80, 80],
  f2xm1: [-80, -1],
  fyl2x: [-300, 300],
  fyl2xp1: [-80, -3],
};

/** Writes a random number. It is often close to 2^n or to π * 2^n, where cancellation loses precision. */
function writeNumber(bytes: Buffer, offset: number, random: Random, [lowest, highest]: Exponents, signed: boolean) {
  const small = random.bits(random.between(1, 40));
  const significand = random.pick([random.bits(64), random.bits(64), small, BigInt.asUintN(64, -small), PI - small]);
  const exponent = random.oneIn(2) ? random.between(lowest, highest) : Math.min(random.between(-3, 2), highest);
  bytes.writeBigUInt64LE(significand | (1n << 63n), offset);
  bytes.writeUInt16LE(16383 + exponent + (signed && random.oneIn(2) ? 0x8000 : 0), offset + 8);
}

function compute(mnemonic: string, rounding: number): Uint8Array {
  const random = new Random(rounding);
  const records = Buffer.alloc(CASES * RECORD_SIZE);
  for (let offset = 0; offset < records.length; offset += RECORD_SIZE) {
    writeNumber(records, offset, random, DOMAINS[mnemonic], mnemonic !== 'fyl2x');
    writeNumber(records, offset + 16, random, [-20, 20], true);
  }
  const machine = new BareCore();
  machine.core.memory.write(BARE.free, records);
  const code = assemble(`
    mov ebx, ${BARE.free}; mov ecx, ${CASES}; push ${0x37f | (rounding << 10)}
    next: fninit; fldcw [rsp]; fld tbyte ptr [rbx + 16]; fld tbyte ptr [rbx]
    ${mnemonic}; ${mnemonic === 'fptan' ? 'fstp st(0)' : ''}
    fstp tbyte ptr [rbx + 32]; add ebx, ${RECORD_SIZE}; loop next`);
  expect(machine.execute(code)).toBe('halted');
  return machine.core.memory.read(BARE.free, records.length);
}

describe.runIf(isLinuxOnX64())('against libquadmath', () => {
  let reference: string;
  beforeAll(() => {
    reference = join(scratchFolder(), 'reference');
    execFileSync('gcc', ['-O', '-o', reference, fileURLToPath(new URL('reference.c', import.meta.url)), '-lquadmath']);
  });

  describe.each(Object.keys(DOMAINS))('%s', (mnemonic) => {
    test.each(Object.entries(ROUNDING))('is as good as correctly rounded: %s', (name, rounding) => {
      const worst = Number(execFileSync(reference, [mnemonic], { input: compute(mnemonic, rounding) }));
      expect(worst).toBeGreaterThan(0.4);
      expect(worst).toBeLessThanOrEqual(name === 'nearest' ? 0.501 : 1.001);
    });
  });
});
