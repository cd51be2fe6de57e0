// Tests the parts of MMX and SSE that cannot be compared with the host CPU from user mode: their control by CR0 and
// CR4, and their behaviour in 16- and 32-bit modes.
import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, type BareMode } from '../support/bare-core.js';

const [EM, TS] = [4n, 8n];
const [OSFXSR, OSXMMEXCPT] = [0x200n, 0x400n];
const [UD, NM, GP, XM] = [6, 7, 13, 19];

describe.for(['interpreter', 'jit'] as const)('on the %s', (engine) => {
  function vectorOf(source: string, setInCr0: bigint, clearInCr4: bigint) {
    const machine = new BareCore({ engine });
    const { cpu } = machine.core;
    cpu.set('cr0', cpu.get('cr0') | setInCr0);
    cpu.set('cr4', cpu.get('cr4') & ~clearInCr4);
    machine.execute(assemble(`mov ecx, 3; 1: ${source}; dec ecx; jnz 1b`));
    return machine.exceptions[0]?.vector;
  }

  test.for<[string, number?, number?, number?]>([
    ['paddb xmm0, xmm1', UD, NM, UD],
    ['movups xmm0, [0]', UD, NM, UD],
    ['addsd xmm0, xmm1', UD, NM, UD],
    ['cvttsd2si eax, [0]', UD, NM, UD],
    ['ptest xmm0, xmm1', UD, NM, UD],
    ['stmxcsr [0]', UD, NM, UD],
    ['cvtpi2ps xmm0, mm0', UD, NM, UD],
    ['cvtps2pi mm0, [0]', UD, NM, UD],
    ['paddb mm0, mm1', UD, NM, undefined],
    ['pshufw mm0, mm1, 0', UD, NM, undefined],
    ['emms', UD, NM, undefined],
    ['crc32 eax, ebx', undefined, undefined, undefined],
    ['movnti [0], eax', undefined, undefined, undefined],
  ])('%s obeys CR0.EM, CR0.TS and CR4.OSFXSR', ([source, ...expected]) => {
    expect([vectorOf(source, EM, 0n), vectorOf(source, TS, 0n), vectorOf(source, 0n, OSFXSR)]).toEqual(expected);
  });

  test('an unmasked exception is #UD until CR4.OSXMMEXCPT is set', () => {
    const source = 'push 0; ldmxcsr [rsp]; divsd xmm0, xmm0';
    expect([vectorOf(source, 0n, 0n), vectorOf(source, 0n, OSXMMEXCPT)]).toEqual([XM, UD]);
  });

  test.for<[BareMode, 16 | 32]>([
    ['real', 16],
    ['protected', 32],
  ])('in %s mode it is the linear address that has to be aligned', ([mode, bits]) => {
    const machine = new BareCore({ engine, mode });
    const { cpu, memory } = machine.core;
    cpu.setSegment('fs', { ...cpu.segment('fs'), base: 0x9008n });
    memory.write(0x9010, Uint8Array.of(1, 2, 3, 4));
    const aligned = 'movaps xmm1, fs:[8]; movd eax, xmm1';
    machine.execute(assemble(`${aligned}; movaps xmm1, fs:[0]`, bits));
    expect(cpu.get('rax')).toBe(0x04030201n);
    expect(machine.exceptions).toMatchObject([{ vector: GP, rip: BigInt(BARE.code + assemble(aligned, bits).length) }]);
  });
});
