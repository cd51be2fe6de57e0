// Tests the privileged features of the CPU models x86-64-v3 and `max`, which cannot be compared with the host CPU from
// user mode. The expected values come from the manual.
import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, type BareOptions, PAGE } from '../support/bare-core.js';

const [DE, UD, NM, GP, PF] = [0, 6, 7, 13, 14];
const CR0 = { em: 4n, ts: 8n, wp: 1n << 16n };
const CR4 = {
  osfxsr: 1n << 9n,
  umip: 1n << 11n,
  la57: 1n << 12n,
  pcide: 1n << 17n,
  osxsave: 1n << 18n,
  pke: 1n << 22n,
};
const AREA = BARE.free;

const setXcr0 = (value: number) => `mov eax, ${value}; xor edx, edx; xor ecx, ecx; xsetbv`;
const changeCr = (number: number, operation: string, bit: bigint) =>
  `mov rax, cr${number}; mov ebx, ${bit}; ${operation} rax, rbx; mov cr${number}, rax`;

describe.for(['interpreter', 'jit'] as const)('on the %s', (engine) => {
  function start(options: BareOptions = {}, cr4 = 0n): BareCore {
    const machine = new BareCore({ cpu: 'max', engine, ...options });
    machine.core.cpu.set('cr4', machine.core.cpu.get('cr4') | cr4);
    return machine;
  }

  /**
   * Runs the code three times, so that it is translated, and returns the vector of its first exception, if it has any.
   * The run ends with a division by zero, which does not count.
   */
  function vectorOf(source: string, machine = start(), bits: 16 | 32 | 64 = 64): number | undefined {
    machine.execute(assemble(`mov edi, 3; 1: ${source}; dec edi; jnz 1b; div edi`, bits));
    const { vector } = machine.exceptions[0];
    return vector === DE ? undefined : vector;
  }

  test.for([
    'vpaddb ymm0, ymm1, [0]',
    'vucomiss xmm0, xmm1',
    'vfmadd231pd ymm0, ymm1, ymm2',
    'vpermq ymm0, ymm1, 1',
    'vpgatherdd ymm0, [ymm1], ymm2',
    'vmaskmovps [0], ymm1, ymm2',
    'vstmxcsr [0]',
    'vzeroupper',
  ])('%s obeys CR4.OSXSAVE, XCR0 and CR0.TS, and not the controls of SSE', (source) => {
    const after = (setUp: string) => vectorOf(`cmp edi, 1; jne 2f; ${setUp}; 2: ${source}`);
    expect(after(changeCr(4, 'xor', CR4.osxsave))).toBe(UD);
    expect(after(setXcr0(3))).toBe(UD);
    expect(after(changeCr(0, 'or', CR0.ts))).toBe(NM);
    expect(after(`${changeCr(0, 'or', CR0.em)}; ${changeCr(4, 'xor', CR4.osfxsr)}`)).toBeUndefined();
  });

  test('BMI works with the vector units off, and VEX does not exist in real or virtual-8086 mode', () => {
    const andn = '.byte 0xc4, 0xe2, 0x60, 0xf2, 0xc1';
    expect(vectorOf(`${changeCr(0, 'or', CR0.ts)}; ${setXcr0(1)}; ${andn}`)).toBeUndefined();
    expect(vectorOf(andn, start({ mode: 'protected-16' }), 16)).toBeUndefined();
    for (const mode of ['real', 'virtual-8086'] as const) expect(vectorOf(andn, start({ mode }), 16)).toBe(UD);
  });

  test('outside 64-bit mode, VZEROALL and XRSTOR leave registers 8 to 15 alone', () => {
    const machine = start({ mode: 'protected' });
    const { cpu } = machine.core;
    for (const name of ['xmm7', 'ymm7h', 'xmm8', 'ymm8h']) cpu.setField(name, 1n);
    expect(vectorOf(`vzeroall; mov eax, 6; xor edx, edx; xrstor [${AREA}]`, machine, 32)).toBeUndefined();
    expect(['xmm7', 'ymm7h', 'xmm8', 'ymm8h'].map((name) => cpu.field(name))).toEqual([0n, 0n, 1n, 1n]);
  });

  test.for<[string, number, number | undefined]>([
    ['max', 0x207, undefined],
    ['max', 1, undefined],
    ['max', 6, GP],
    ['max', 5, GP],
    ['max', 0xe7, GP],
    ['x86-64-v3', 0x207, GP],
    ['x86-64-v2,+xsave', 7, GP],
  ])('on %s, XSETBV with %i raises %s', ([cpu, value, vector]) => {
    expect(vectorOf(setXcr0(value), start({ cpu }))).toBe(vector);
  });

  test('user mode may read XCR0 and not write it, and there is no XCR1', () => {
    const machine = start({ user: true });
    expect(vectorOf('xor ecx, ecx; xgetbv', machine)).toBeUndefined();
    expect(machine.core.cpu.get('rax')).toBe(7n);
    expect(vectorOf(setXcr0(3), start({ user: true }))).toBe(GP);
    expect(vectorOf('mov ecx, 1; xgetbv')).toBe(GP);
    expect(vectorOf(`${changeCr(4, 'xor', CR4.osxsave)}; xgetbv`)).toBe(UD);
    expect(vectorOf(`${changeCr(0, 'or', CR0.ts)}; xsave [${AREA}]`)).toBe(NM);
  });

  test('XSAVEC stores only what is in use, where CPUID says, and XRSTOR brings it back', () => {
    const machine = start({}, CR4.pke);
    const { cpu, memory } = machine.core;
    memory.fill(AREA + 576, 256, 0xee);
    const all = 'mov eax, -1; mov edx, -1';
    const setKeys = (value: number) => `mov eax, ${value}; xor edx, edx; wrpkru`;
    const saveAndChange = `${setXcr0(0x207)}; ${setKeys(0x50)}; ${all}; xsavec [${AREA}]; ${setKeys(0)}; vpcmpeqb ymm3, ymm3, ymm3`;
    expect(
      vectorOf(`${saveAndChange}; ${all}; xrstor [${AREA}]; mov eax, 0xd; mov ecx, 1; cpuid`, machine),
    ).toBeUndefined();
    expect([machine.read64(AREA + 512), machine.read64(AREA + 520)]).toEqual([0x200n, (1n << 63n) | 0x207n]);
    expect([machine.read64(AREA + 576), machine.read64(AREA + 832)]).toEqual([0xeeeeeeeeeeeeeeeen, 0x50n]);
    expect([cpu.field('pkru'), cpu.field('xmm3'), cpu.field('ymm3h'), cpu.get('rbx')]).toEqual([0x50n, 0n, 0n, 840n]);
  });

  test('without XSAVEC, XRSTOR refuses the compacted format', () => {
    const source = `mov byte ptr [${AREA + 527}], 0x80; xor eax, eax; xrstor [${AREA}]`;
    expect([vectorOf(source), vectorOf(source, start({ cpu: 'max,-xsavec' }))]).toEqual([undefined, GP]);
  });

  test.for(['sgdt [0x9000]', 'sidt [0x9000]', 'sldt eax', 'str eax', 'smsw eax'])(
    'UMIP keeps %s from user mode',
    (source) => {
      const vectors = [start({ user: true }), start({}, CR4.umip), start({ user: true }, CR4.umip)].map((machine) =>
        vectorOf(source, machine),
      );
      expect(vectors).toEqual([undefined, undefined, GP]);
    },
  );

  test.for<[string, boolean, bigint, number, number | undefined]>([
    ['mov al, [rsi]', true, CR0.wp, 1, 0x25],
    ['mov al, [rsi]', true, CR0.wp, 2, undefined],
    ['mov [rsi], al', true, 0n, 2, 0x27],
    ['mov [rsi], al', false, CR0.wp, 2, 0x23],
    ['mov [rsi], al', false, 0n, 2, undefined],
    ['mov [rsi], al', false, 0n, 1, 0x23],
    ['call rsi', true, CR0.wp, 3, undefined],
  ])(
    '%s, in user mode: %s, with CR0.WP %s, on a page whose key has the bits %i',
    ([access, user, wp, bits, errorCode]) => {
      const machine = start({ user }, CR4.pke);
      const { cpu, memory } = machine.core;
      cpu.set('cr0', (cpu.get('cr0') & ~CR0.wp) | wp);
      machine.map(BigInt(AREA), AREA, 0x1000, PAGE.all | (5n << 59n));
      memory.write(AREA, Uint8Array.of(0xc3));
      // The protection key restricts access only in the last iteration, when the page is already in the TLB.
      const restrict = `mov eax, ${bits << 10}; xor ecx, ecx; xor edx, edx; cmp edi, 1; cmovne eax, ecx; wrpkru`;
      vectorOf(`mov esi, ${AREA}; ${restrict}; ${access}`, machine);
      expect(machine.exceptions[0]).toMatchObject(errorCode ? { vector: PF, errorCode } : { vector: DE });
      expect(cpu.get('rdi')).toBe(errorCode ? 1n : 0n);
    },
  );

  test('RDPKRU needs CR4.PKE, and zero in ECX', () => {
    expect([vectorOf('rdpkru'), vectorOf('mov ecx, 1; rdpkru', start({}, CR4.pke))]).toEqual([UD, GP]);
  });

  test('CR3 takes a PCID and the no-flush bit only under CR4.PCIDE, which needs long mode and PCID 0', () => {
    const tag = 'mov rax, cr3; or al, 5; bts rax, 63; mov cr3, rax; mov rax, cr3';
    const machine = start({}, CR4.pcide);
    expect([vectorOf(tag), vectorOf(tag, machine)]).toEqual([GP, undefined]);
    expect(machine.core.cpu.get('rax')).toBe(BigInt(BARE.pageTables + 5));
    expect(vectorOf(`mov rax, cr3; or al, 8; mov cr3, rax; ${changeCr(4, 'or', CR4.pcide)}`)).toBe(GP);
    expect(vectorOf('mov eax, cr4; bts eax, 17; mov cr4, eax', start({ mode: 'protected' }), 32)).toBe(GP);
  });

  test.for<[number, number, boolean, string]>([
    [0, 0, false, 'new'],
    [0, 1, false, 'old'],
    [1, 0, false, 'new'],
    [1, 0, true, 'old'],
    [2, 1, true, 'new'],
    [3, 1, false, 'new'],
    [3, 0, true, 'old'],
    [4, 0, false, 'fault'],
    [2, 0x1000, false, 'fault'],
  ])(
    'after INVPCID of type %i for PCID %i, a remapped page (global: %s) gives: %s',
    ([type, pcid, isGlobal, expected]) => {
      const machine = start({}, CR4.pcide | 0x80n);
      const flags = PAGE.all | (isGlobal ? 0x100n : 0n);
      machine.map(BigInt(AREA), AREA, 0x1000, flags);
      machine.write64(AREA + 0x1000, 1n);
      const remap = `mov qword ptr [${machine.pageEntry(BigInt(AREA))}], ${BigInt(AREA + 0x1000) | flags}`;
      machine.execute(
        assemble(
          `mov ebx, [${AREA}]; ${remap}; push ${AREA}; push ${pcid}; mov eax, ${type}; invpcid rax, [rsp]; mov ebx, [${AREA}]`,
        ),
      );
      expect(machine.exceptions[0]?.vector === GP ? 'fault' : machine.core.cpu.get('rbx') ? 'new' : 'old').toBe(
        expected,
      );
    },
  );

  test('5-level paging has 57-bit addresses, and cannot be switched in long mode', () => {
    const machine = start();
    const { cpu } = machine.core;
    const read = (address: bigint) => `movabs rax, [${address}]`;
    const high = (1n << 48n) + BigInt(AREA + 0x1000);
    expect(vectorOf(read(high))).toBe(GP);
    expect(vectorOf(changeCr(4, 'or', CR4.la57))).toBe(GP);
    for (const entry of [0, 8]) machine.write64(AREA + entry, BigInt(BARE.pageTables) | PAGE.all);
    machine.write64(AREA + 0x1000, 42n);
    cpu.set('cr4', cpu.get('cr4') | CR4.la57);
    cpu.set('cr3', BigInt(AREA));
    expect(vectorOf(`${read(high)}; cmp edi, 1; jne 2f; ${read(1n << 56n)}; 2:`, machine)).toBe(GP);
    expect([cpu.get('rax'), cpu.get('rdi')]).toEqual([42n, 1n]);
  });

  test.for(['monitor', 'mwait'])('%s is invalid without its feature, and in user mode', (source) => {
    expect([vectorOf(source, start({ cpu: 'max,-monitor' })), vectorOf(source, start({ user: true }))]).toEqual([
      UD,
      UD,
    ]);
  });

  test('RDSEED gives new numbers and sets CF', () => {
    const machine = start();
    machine.execute(assemble('rdseed rax; rdseed rbx; setc cl'));
    const [rax, rbx, rcx] = (['rax', 'rbx', 'rcx'] as const).map((name) => machine.core.cpu.get(name));
    expect([rax === rbx, rcx]).toEqual([false, 1n]);
  });
});
