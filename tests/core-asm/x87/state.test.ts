// Tests the x87 behaviour that cannot be compared with the host CPU from 64-bit user code. The layouts are those of the
// manual's volume 1, chapter 8.
import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, type BareMode, SELECTOR } from '../support/bare-core.js';

const IMAGE = 0x9000;
const CR0_NE = 0x20n;
const CR0_TS = 8n;
const CR4_OSFXSR = 0x200n;
const [NM, GP, MF] = [7, 13, 16];

/** Unmasks every exception, and divides 1 by the zero at FS:A000. The FDIV is encoded as D8 /6, at offset 0x20. */
const DIVIDE_BY_ZERO =
  'mov word ptr [0xa010], 0x340; fldcw [0xa010]; fld1; .org 0x20, 0x90; fdiv dword ptr fs:[0xa000]';
/** The expected status word: the busy and summary bits, TOP = 7, and the zero-divide flag. */
const STATUS = 0xb884;
const TAGS = 0x3fff;

function run(mode: BareMode, source: string, prepare = (_machine: BareCore) => {}) {
  const machine = new BareCore({ mode });
  prepare(machine);
  machine.execute(assemble(source, mode === 'protected' ? 32 : 16));
  const { buffer } = machine.core.memory.read(IMAGE, 512);
  return { machine, words: [...new Uint16Array(buffer)], dwords: [...new Uint32Array(buffer)] };
}

function farFs({ core }: BareCore): void {
  core.cpu.setSegment('fs', { ...core.cpu.segment('fs'), selector: 0x3000, base: 0x30000n });
}

describe('FNSTENV', () => {
  test('stores selectors and offsets in 32-bit protected mode', () => {
    const { dwords } = run('protected', `${DIVIDE_BY_ZERO}; fnstenv [${IMAGE}]`);
    const ones = 0xffff0000;
    const code = [BARE.code + 0x20, (0x035 << 16) + SELECTOR.code32];
    expect(dwords.slice(0, 8)).toEqual([
      ones + 0x340,
      ones + STATUS,
      ones + TAGS,
      ...code,
      0xa000,
      ones + SELECTOR.data,
      0,
    ]);
  });

  test('stores no opcode in 16-bit protected mode', () => {
    const { words } = run('protected-16', `${DIVIDE_BY_ZERO}; fnstenv [${IMAGE}]`);
    expect(words.slice(0, 8)).toEqual([
      0x340,
      STATUS,
      TAGS,
      BARE.code + 0x20,
      SELECTOR.code16,
      0xa000,
      SELECTOR.data,
      0,
    ]);
  });

  test.each(['real', 'virtual-8086'] as const)('stores 20-bit addresses in %s mode', (mode) => {
    const { words } = run(mode, `${DIVIDE_BY_ZERO}; fnstenv [${IMAGE}]`, farFs);
    expect(words.slice(0, 8)).toEqual([0x340, STATUS, TAGS, BARE.code + 0x20, 0x036, 0xa000, 0x3000, 0]);
  });

  test('stores 32-bit addresses in real mode with a wide operand', () => {
    const { dwords } = run('real', `${DIVIDE_BY_ZERO}; fnstenvd [${IMAGE}]`, farFs);
    expect(dwords.slice(3, 8)).toEqual([0xffff0000 + BARE.code + 0x20, 0x036, 0xffffa000, 0x3000, 0]);
  });
});

test.each([
  ['real', '', 94],
  ['real', 'd', 108],
  ['protected', 'w', 94],
  ['protected', '', 108],
] as const)('FRSTOR brings back what FNSAVE stored in %s mode, suffix "%s"', (mode, suffix, length) => {
  const [save, restore] = [`fnsave${suffix}`, `frstor${suffix}`];
  const { words } = run(
    mode,
    `${DIVIDE_BY_ZERO}; ${save} [${IMAGE}]; ${restore} [${IMAGE}]; ${save} [${IMAGE + 256}]`,
    farFs,
  );
  const one = [0, 0, 0, 0x8000, 0x3fff];
  expect(words.slice((length - 80) / 2).slice(0, 5)).toEqual(one);
  expect(words.slice(128)).toEqual(words.slice(0, 128));
});

describe('an unmasked exception', () => {
  const following = BigInt(BARE.code + 0x20 + 7);

  test.each(['fwait', 'fnop', 'fld1', 'emms', `fldcw [${IMAGE}]`])('is raised by the next %s', (next) => {
    const { machine } = run('protected', `${DIVIDE_BY_ZERO}; ${next}`);
    expect(machine.exceptions).toEqual([{ vector: MF, errorCode: undefined, rip: following }]);
  });

  test.each(['fnstsw ax', 'fnclex; fwait', 'fninit; fwait', `fxsave [${IMAGE}]`])('is not raised by %s', (next) => {
    expect(run('protected', `${DIVIDE_BY_ZERO}; ${next}`).machine.exceptions).toEqual([]);
  });

  test('gives way to #NM', () => {
    const { machine } = run('protected', `${DIVIDE_BY_ZERO}; mov eax, cr0; or al, ${CR0_TS}; mov cr0, eax; fwait`);
    expect(machine.exceptions.map(({ vector }) => vector)).toEqual([NM]);
  });

  test('is no #MF while CR0.NE is clear', () => {
    const clearNe = ({ core }: BareCore) => core.cpu.set('cr0', core.cpu.get('cr0') & ~CR0_NE);
    expect(run('protected', `${DIVIDE_BY_ZERO}; fwait`, clearNe).machine.exceptions).toEqual([]);
  });
});

describe('FXSAVE outside 64-bit mode', () => {
  const fill = ({ core }: BareCore) => core.memory.fill(IMAGE, 512, 0x55);

  test('stores eight XMM registers, and leaves the rest of its image alone', () => {
    const { words } = run('protected', `fxsave [${IMAGE}]`, fill);
    expect(words.indexOf(0x5555) * 2).toBe(160 + 8 * 16);
  });

  test('stores none without CR4.OSFXSR', () => {
    const { words } = run('protected', `fxsave [${IMAGE}]`, (machine) => {
      fill(machine);
      machine.core.cpu.set('cr4', machine.core.cpu.get('cr4') & ~CR4_OSFXSR);
    });
    expect(words.indexOf(0x5555) * 2).toBe(160);
  });

  test('FXRSTOR refuses reserved MXCSR bits, and changes nothing', () => {
    const { machine } = run('protected', `fxrstor [${IMAGE}]`, fill);
    expect(machine.exceptions.map(({ vector }) => vector)).toEqual([GP]);
    expect(machine.core.cpu.field('fpuControl')).toBe(0x37fn);
  });
});
