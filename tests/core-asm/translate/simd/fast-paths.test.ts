// Checks that ordinary SIMD code stays in translated code. The comparisons with the host CPU cannot tell if such code
// falls back to the routines too often, because the results are still exact.
import { expect, test } from 'vitest';
import { assemble } from '../../support/assemble.js';
import { BareCore } from '../../support/bare-core.js';

const ROUNDS = 1000;
const INEXACT = 0x20n;

test.for([
  {
    name: 'whole numbers, which never set the inexact flag',
    body: 'cvtsi2sd xmm1, rcx; mulsd xmm1, xmm1; sqrtsd xmm1, xmm1; addsd xmm0, xmm1; cvttsd2si rax, xmm0',
    rax: (ROUNDS * (ROUNDS + 1)) / 2,
    flags: 0n,
  },
  {
    name: 'rounded quotients and their comparison',
    body: `cvtsi2ss xmm1, ecx; cvtsi2ss xmm2, ebx; divss xmm1, xmm2; cvtss2sd xmm1, xmm1; maxsd xmm0, xmm1
      ucomisd xmm1, xmm0; adc eax, 0`,
    rax: ROUNDS - 1,
    flags: INEXACT,
  },
  {
    name: 'zeros',
    body: 'cvtdq2ps xmm1, xmm0; mulps xmm1, xmm1; subps xmm1, xmm0; cmpeqps xmm1, xmm0; movmskps eax, xmm1',
    rax: 15,
    flags: 0n,
  },
  {
    name: 'a search for a zero byte',
    body: 'movdqu xmm1, [0x9001]; pminub xmm1, [0x9010]; pcmpeqb xmm1, xmm0; pshufd xmm1, xmm1, 0; pmovmskb eax, xmm1',
    rax: 0xffff,
    flags: 0n,
  },
  {
    name: 'exact fused multiply-adds',
    body: `vcvtsi2sd xmm1, xmm1, rcx; vbroadcastsd ymm1, xmm1; vfmadd231pd ymm0, ymm1, ymm1; vcvtpd2ps xmm2, ymm1
      vfnmadd213ps xmm2, xmm2, xmm2; vextractf128 xmm3, ymm0, 1; vcvttsd2si rax, xmm3`,
    rax: (ROUNDS * (ROUNDS + 1) * (2 * ROUNDS + 1)) / 6,
    flags: 0n,
  },
  {
    name: 'rounded fused multiply-adds',
    body: `vcvtsi2sd xmm1, xmm1, rcx; vsqrtsd xmm1, xmm1, xmm1; vfmadd231sd xmm0, xmm1, xmm1; vcvtsd2ss xmm2, xmm2, xmm1
      vfmadd231ss xmm3, xmm2, xmm2; vcvtsd2si rax, xmm0`,
    rax: (ROUNDS * (ROUNDS + 1)) / 2,
    flags: INEXACT,
  },
  {
    name: 'gathers and masked moves',
    body: `vpcmpeqd ymm1, ymm1, ymm1; vpmaskmovd [0x9000], ymm1, ymm1; vpgatherdd ymm2, [ymm0 + 0x9000], ymm1
      vpmovmskb eax, ymm2`,
    rax: 0xffffffff,
    flags: 0n,
  },
])('a loop over $name stays in translated code', ({ body, rax, flags }) => {
  const machine = new BareCore({ engine: 'jit', cpu: 'x86-64-v3' });
  machine.execute(assemble(`mov ebx, 3; mov ecx, ${ROUNDS}; 1: ${body}; dec ecx; jnz 1b`));
  expect(machine.core.cpu.get('rax')).toBe(BigInt(rax));
  expect(machine.core.cpu.field('mxcsr')).toBe(0x1f80n | flags);
  expect(machine.core.statistics().interpretedInstructions).toBeLessThan(50);
});
