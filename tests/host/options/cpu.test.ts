import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FEATURES } from '../../../common/cpu-features.js';
import { parseCpu } from '../../../host/options/cpu.js';
import { avxRom } from '../../support/avx-rom.js';
import { scratchFolder } from '../../support/scratch.js';
import { printing, runToEnd, THEN } from '../../support/tiny-guests.js';

test("x86-64-v3 adds exactly the features of the psABI's level", () => {
  const added = parseCpu('x86-64-v3').features.filter((name) => !parseCpu('x86-64-v2').features.includes(name));
  expect(added.sort()).toEqual(['abm', 'avx', 'avx2', 'bmi1', 'bmi2', 'f16c', 'fma', 'movbe', 'xsave']);
});

test('changes apply in order, and to the default model if there is none', () => {
  expect(parseCpu('max,-aes,+aes').features).toEqual(parseCpu('max').features);
  expect(parseCpu('+aes, -popcnt')).toMatchObject({ model: 'x86-64-v2,+aes,-popcnt' });
});

test.for([
  ['x86-64-v1', 'There are x86-64-v2, x86-64-v3, max.'],
  ['x86-64-v4', 'needs AVX-512, which is not implemented'],
  ['2', 'use --cpus 2'],
  ['host', 'Did you mean max?'],
  ['avx2', 'write +avx2 or -avx2'],
  ['max,avx2=off', 'write -avx2 in place of avx2=off'],
  ['max,+vaes', 'vaes is not implemented'],
  ['x86_64_v3', 'Did you mean x86-64-v3?'],
  ['max,-sse4.2', 'Did you mean sse4_2?'],
  ['max,-lzcnt', 'Did you mean abm?'],
  ['max,+avx512f', 'avx512f is not implemented'],
  ['max,+constructor', 'no CPU feature is called "constructor"'],
  ['max,aes', 'needs a sign: +aes or -aes'],
  ['max,-sse2', 'every x86-64 CPU has sse2'],
  ['x86-64-v3,-avx', 'avx2 needs avx. Try --cpu x86-64-v3,-avx,-avx2,-fma,-f16c.'],
  ['+avx2', 'avx2 needs avx. Try --cpu x86-64-v2,+avx2,+avx,+xsave.'],
])('%s is refused', ([text, message]) => {
  expect(() => parseCpu(text)).toThrow(message);
});

test('the set that a refusal suggests is accepted', () => {
  const names = Object.keys(FEATURES).filter((name) => !FEATURES[name].baseline);
  const texts = names.flatMap((name) => [`max,-${name}`, `x86-64-v2,+${name}`, `x86-64-v2,-pni,+${name}`]);
  const suggested = texts.flatMap((text) => {
    try {
      parseCpu(text);
      return [];
    } catch (error) {
      return /Try --cpu (.*)\.$/.exec(error.message)[1];
    }
  });
  expect(suggested.length).toBeGreaterThan(10);
  for (const text of suggested) parseCpu(text);
});

// Loads an empty IDT, so that an invalid opcode ends in a triple fault: lidt cs:[0x200], where the ROM holds zeros.
const NO_HANDLERS = '2e 0f01 1e 0002';

test.for([
  ['x86-64-v2', '0f38f0 07', 'movbe', 'movbe', 'x86-64-v3'],
  ['x86-64-v3', '660f38dc c1', 'aesenc', 'aes', 'max'],
  ['max,-popcnt,-smap', 'f30fb8 c1', 'popcnt', 'popcnt', 'max,-smap'],
  ['x86-64-v2,-nx', '0fae 27', 'xsave', 'xsave', 'x86-64-v2,-nx,+xsave'],
])('a guest on %s that dies of %s is told what it needs', async ([cpu, code, mnemonic, feature, better]) => {
  const result = await runToEnd(printing('', `${NO_HANDLERS} ${code}`, { cpu }));
  expect(result.message).toContain(
    `${mnemonic} at 0xf0016, which needs the CPU feature ${feature}: try --cpu ${better}`,
  );
  expect(result.missingFeature).toEqual({ mnemonic, address: '0xf0016', features: [feature], cpu: better });
});

// Each instruction's bytes come from the GNU assembler. The ROM runs in real mode, where the EVEX and VEX prefixes are
// also the opcodes of BOUND, LES and LDS. In these cases the byte after that opcode is 0xc0 or more, which is an
// invalid ModRM byte for all three.
test.for([
  ['vpaddd zmm0, zmm1, zmm2', '62f17548fec2', 'avx512f'],
  ['vmovdqa64 zmm0, fs:[rax]', '6462f1fd486f00', 'avx512f'],
  ['kmovw k1, eax', 'c5f892c8', 'avx512f'],
  ['vaesenc ymm0, ymm1, ymm2', 'c4e275dcc2', 'vaes'],
  ['vpclmulqdq ymm0, ymm1, ymm2, 0', 'c4e37544c200', 'vpclmulqdq'],
  ['vgf2p8mulb xmm0, xmm1, xmm2', 'c4e271cfc2', 'gfni'],
  ['vpdpbusd xmm0, xmm1, xmm2', 'c4e27150c2', 'avx_vnni'],
])('a guest that dies of %s is told that no model has it', async ([, code, feature]) => {
  const result = await runToEnd(printing('', `${NO_HANDLERS} ${code}`, { cpu: 'max' }));
  expect(result.message).toContain(`needs the CPU feature ${feature}: that is not implemented`);
  expect(result.missingFeature).toEqual({ address: '0xf0016', features: [feature] });
});

test.for([
  ['x86-64-v2', './a.out: CPU ISA level is lower than required', 'try --cpu x86-64-v3'],
  ['x86-64-v2', 'Fatal glibc error: CPU does not support x86-64-v3', 'try --cpu x86-64-v3'],
  ['max,-popcnt', 'Fatal glibc error: CPU does not support x86-64-v2', 'try --cpu max'],
  ['max', './a.out: CPU ISA level is lower than required', 'needs x86-64-v4: that is not implemented'],
])('a guest on %s that fails after "%s" is told what it needs', async ([cpu, text, advice]) => {
  const result = await runToEnd(printing(`${text}\n`, THEN.halt, { cpu }));
  expect(result).toMatchObject({ verdict: 'fail', message: expect.stringContaining(advice) });
});

test('an opcode that no feature provides names none', async () => {
  const result = await runToEnd(printing('', `${NO_HANDLERS} 0f0b`));
  expect(result).toMatchObject({ reason: 'triple-fault' });
  expect(result.missingFeature).toBeUndefined();
});

test('a snapshot keeps the CPU model, XCR0 and the YMM registers', async () => {
  const save = join(scratchFolder(), 'avx.zps');
  const before = await runToEnd({ bios: avxRom(), memory: 16, cpu: 'x86-64-v3', expect: 'r', save });
  const after = await runToEnd({ restore: save });
  expect([before.output, after.output, after.machine.cpu.model]).toEqual(['r', 's', 'x86-64-v3']);
  await expect(runToEnd({ restore: save, cpu: 'max' })).rejects.toThrow('x86-64-v3');
});
