import { expect, test } from 'vitest';
import { FEATURES, featuresOf } from '../../../common/cpu-features.js';
import { assemble } from '../support/assemble.js';
import { BareCore } from '../support/bare-core.js';

const [INVALID_OPCODE, PROTECTION, PAGE_FAULT] = [6, 13, 14];

function run(cpu: string, source: string): BareCore {
  const machine = new BareCore({ cpu });
  machine.execute(assemble(source));
  return machine;
}

const faultOf = (cpu: string, source: string) => run(cpu, source).exceptions[0]?.vector;

function cpuid(cpu: string, leaf: number, subleaf = 0): number[] {
  const { core } = run(cpu, `mov eax, ${leaf}; mov ecx, ${subleaf}; cpuid`);
  return (['rax', 'rbx', 'rcx', 'rdx'] as const).map((name) => Number(core.cpu.get(name)));
}

test('the default CPU answers CPUID as the first release did', () => {
  expect(cpuid('x86-64-v2', 1)).toEqual([0x30661, 0x10800, 0xc1982201, 0x078bebfd]);
  expect(cpuid('x86-64-v2', 6)).toEqual([4, 0, 0, 0]);
  expect(cpuid('x86-64-v2', 7)).toEqual([0, 0x100281, 0, 0x20000000]);
  expect(cpuid('x86-64-v2', 0xd)).toEqual([0, 0, 0, 0]);
  expect(cpuid('x86-64-v2', 0x80000001)).toEqual([0, 0, 0x101, 0x2c100800]);
});

test('no two features share a CPUID bit, and each model has all that its features need', () => {
  const bits = Object.values(FEATURES).map(({ leaf, subleaf, register, bit }) => [leaf, subleaf, register, bit].join());
  expect(new Set(bits).size).toBe(bits.length);
  for (const [name, { since, needs = [] }] of Object.entries(FEATURES)) {
    if (since) expect(featuresOf(since), name).toEqual(expect.arrayContaining([...needs]));
  }
});

const setCr4 = (bit: number) => `mov rax, cr4; bts rax, ${bit}; mov cr4, rax`;

test.for<[string, string, number]>([
  ['popcnt', 'popcnt eax, ebx', INVALID_OPCODE],
  ['sse4_2', 'crc32 eax, ebx', INVALID_OPCODE],
  ['cx16', 'cmpxchg16b [0x100000]', INVALID_OPCODE],
  ['lahf_lm', 'lahf', INVALID_OPCODE],
  ['smap', 'stac', INVALID_OPCODE],
  ['smap', setCr4(21), PROTECTION],
  ['fsgsbase', setCr4(16), PROTECTION],
  ['pat', 'mov ecx, 0x277; rdmsr', PROTECTION],
  ['nx', 'mov ecx, 0xc0000080; rdmsr; bts eax, 11; wrmsr', PROTECTION],
  // The next case makes the second entry of the first page-directory-pointer table a 1 GiB page, and reads that page.
  [
    'pdpe1gb',
    'mov rax, cr3; mov rax, [rax]; and ax, 0xf000; mov qword ptr [rax + 8], 0x87; mov al, [0x40000000]',
    PAGE_FAULT,
  ],
])('without %s, "%s" raises vector %i', ([feature, source, vector]) => {
  expect(faultOf('x86-64-v2', source)).toBeUndefined();
  expect(faultOf(`x86-64-v2,-${feature}`, source)).toBe(vector);
  const { leaf, subleaf, register, bit } = FEATURES[feature];
  expect((cpuid(`x86-64-v2,-${feature}`, leaf, subleaf)[register] >>> bit) & 1).toBe(0);
});
