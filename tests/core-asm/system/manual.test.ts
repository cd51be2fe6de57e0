// The generated test cases in families/ are compared with Bochs. This file tests the rules of Intel's manual that Bochs
// does not follow, or that those cases cannot express.
import { describe, expect, test } from 'vitest';
import { assemble } from '../support/assemble.js';
import { BARE, BareCore, type BareOptions, PAGE, SELECTOR } from '../support/bare-core.js';

const [NMI, PAGE_FAULT] = [2, 14];
const HANDLER = 0x9000;

describe.each(['interpreter', 'jit'] as const)('%s', (engine) => {
  const machineWith = (options: BareOptions = {}) => new BareCore({ engine, ...options });

  test('IRETD in 64-bit mode pops SS and RSP without a change of level', () => {
    const machine = machineWith();
    const frame = ['offset 1f', SELECTOR.code64, 2, 0x6000, SELECTOR.data];
    const stores = frame.map((value, index) => `mov dword ptr [rsp + ${4 * index}], ${value}`);
    machine.execute(assemble(`${stores.join(';')}; iretd; 1:`, 64, BARE.code));
    expect(machine.core.cpu.get('rsp')).toBe(0x6000n);
  });

  test('SMAP guards a descriptor table in a user page even while RFLAGS.AC is set', () => {
    const machine = machineWith();
    const { cpu } = machine.core;
    machine.map(0n, 0, BARE.free, PAGE.present | PAGE.writable);
    cpu.set('cr4', cpu.get('cr4') | (1n << 21n));
    cpu.setSegment('ldtr', { selector: SELECTOR.free, base: BigInt(BARE.free), limit: 7, attributes: 0x82 });
    machine.execute(assemble(`stac; mov eax, [${BARE.free}]; mov bx, 4; verr bx`));
    expect(machine.exceptions).toMatchObject([{ vector: PAGE_FAULT, errorCode: 1 }]);
    expect(cpu.get('rbx')).toBe(4n);
  });

  test('a gate loads all of ESP from the TSS, even for a 16-bit stack', () => {
    const machine = machineWith({ mode: 'protected', user: true });
    machine.setDescriptor(SELECTOR.free, 0n, 0xffff, 0x93);
    machine.write64(BARE.tss + 4, (BigInt(SELECTOR.free) << 32n) | 0xabcd5000n);
    machine.execute(assemble('int 0x20', 32));
    expect(machine.core.cpu.get('rsp')).toBe(0xabcd5000n - 20n);
  });

  test('SGDT across a limit stores nothing', () => {
    const machine = machineWith({ mode: 'real' });
    machine.core.memory.fill(0xfffc, 4, 0x55);
    machine.execute(assemble('mov ebx, 0xfffc; sgdt [ebx]', 16));
    expect(machine.exceptions).toMatchObject([{ vector: 13 }]);
    expect([...machine.core.memory.read(0xfffc, 4)]).toEqual([0x55, 0x55, 0x55, 0x55]);
  });

  test('a data breakpoint on MOV SS joins the #DB of a following INT1', () => {
    const machine = machineWith();
    const watch = `mov ebx, ${HANDLER}; mov [rbx], ss; mov dr0, rbx; mov eax, 0x70002; mov dr7, rax`;
    machine.execute(assemble(`${watch}; mov ss, [rbx]; int1`));
    expect(machine.core.cpu.get('rsp')).toBe(BigInt(BARE.stack - 5 * 8));
    expect(machine.core.cpu.get('dr6') & 15n).toBe(1n);
  });

  test('an NMI inside its own handler waits for IRET, and a third is lost', () => {
    const log: string[] = [];
    const writePort = (port: number) => {
      log.push(['raise', 'enter', 'leave'][port]);
      if (log.length <= 2) for (let count = 0; count < log.length; count++) machine.core.raiseNmi();
    };
    const machine = machineWith({ bus: { writePort } });
    machine.setHandler(NMI, BigInt(HANDLER));
    machine.core.memory.write(HANDLER, assemble('out 1, al; out 2, al; iretq'));
    machine.execute(assemble('out 0, al'));
    expect(log).toEqual(['raise', 'enter', 'leave', 'enter', 'leave']);
  });

  test.each([
    ['sti; inc ebx; inc ebx', 1n],
    ['sti; cli; inc ebx; sti; inc ebx; inc ebx', 2n],
    ['sti; hlt; inc ebx', 0n],
  ])('a waiting interrupt comes one instruction after STI: %s', (source, done) => {
    const machine = machineWith();
    machine.core.setInterruptLine(true);
    machine.execute(assemble(source));
    expect(machine.core.cpu.get('rip')).toBe(BigInt(BARE.handlers + 0x20 + 1));
    expect(machine.core.cpu.get('rbx')).toBe(done);
  });

  test.each([
    ['mov rax, cr3; mov cr3, rax', 0n],
    ['invlpg [rbx]', 0x100n],
    ['mov rax, cr4; btr eax, 7; mov cr4, rax', 0x100n],
  ])('a changed mapping shows after %s', (flush, global) => {
    const machine = machineWith();
    const { cpu, memory } = machine.core;
    const entry = machine.pageEntry(BigInt(BARE.free));
    cpu.set('cr4', cpu.get('cr4') | 0x80n);
    machine.map(BigInt(BARE.free), BARE.free, 0x1000, PAGE.all | global);
    memory.write(BARE.free + 0x1000, Uint8Array.of(2));
    machine.execute(
      assemble(`mov ebx, ${BARE.free}; mov ecx, [rbx]; add dword ptr [${entry}], 0x1000; ${flush}; mov ecx, [rbx]`),
    );
    expect(cpu.get('rcx')).toBe(2n);
  });
});
