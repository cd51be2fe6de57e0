// Gives each part of the CPU's state a name, by which the host reads and writes it. Snapshots store these names, so a
// name must never be changed or reused.

import {
  CPU_FIELDS,
  Cpu,
  DEBUG_ADDRESSES,
  FIXED_MTRRS,
  fpuAddress,
  MTRRS,
  REGISTERS,
  Segment,
  segment,
  UPPER_HALF,
  VARIABLE_MTRRS,
  xmmAddress,
} from './cpu';

import { hasFeature } from './features';

class Field {
  constructor(
    public name: string,
    public address: usize,
    public size: u32,
  ) {}
}

export const fields: Field[] = [];

function add(name: string, address: usize, size: u32): void {
  fields.push(new Field(name, address, size));
}

function member(name: string, offset: usize, size: u32): void {
  add(name, CPU_FIELDS + offset, size);
}

export function nameFields(): void {
  const general = 'rax rcx rdx rbx rsp rbp rsi rdi r8 r9 r10 r11 r12 r13 r14 r15'.split(' ');
  for (let number = 0; number < 16; number++) add(general[number], REGISTERS + number * 8, 8);
  const segments = 'es cs ss ds fs gs ldtr tr gdtr idtr'.split(' ');
  for (let number = 0; number < segments.length; number++) {
    const address = changetype<usize>(segment(number));
    add(segments[number] + '.selector', address + offsetof<Segment>('selector'), 2);
    add(segments[number] + '.base', address + offsetof<Segment>('base'), 8);
    add(segments[number] + '.limit', address + offsetof<Segment>('limit'), 4);
    add(segments[number] + '.attributes', address + offsetof<Segment>('attributes'), 2);
  }
  for (let number = 0; number < 4; number++) add('dr' + number.toString(), DEBUG_ADDRESSES + number * 8, 8);
  for (let number = 0; number < 16; number++) add('xmm' + number.toString(), xmmAddress(number), 16);
  for (let number = 0; number < 8; number++) add('fpr' + number.toString(), fpuAddress(number), 10);
  add('mtrrDefault', MTRRS, 8);
  for (let number = 0; number < FIXED_MTRRS; number++) add('mtrrFixed' + number.toString(), MTRRS + 8 + number * 8, 8);
  for (let number = 0; number < VARIABLE_MTRRS; number++) {
    const address = MTRRS + (1 + FIXED_MTRRS + 2 * number) * 8;
    add('mtrrBase' + number.toString(), address, 8);
    add('mtrrMask' + number.toString(), address + 8, 8);
  }

  member('rip', offsetof<Cpu>('rip'), 8);
  member('rflags', offsetof<Cpu>('rflags'), 4);
  member('ticks', offsetof<Cpu>('horizon'), 8);
  member('stalledTicks', offsetof<Cpu>('stalledTicks'), 8);
  member('tscOffset', offsetof<Cpu>('tscOffset'), 8);
  member('atInterruptPoint', offsetof<Cpu>('atInterruptPoint'), 1);
  member('shadow', offsetof<Cpu>('shadow'), 1);
  member('halted', offsetof<Cpu>('halted'), 1);
  member('interruptLine', offsetof<Cpu>('interruptLine'), 1);
  member('nmiPending', offsetof<Cpu>('nmiPending'), 1);
  member('nmiBlocked', offsetof<Cpu>('nmiBlocked'), 1);
  member('a20', offsetof<Cpu>('a20'), 1);
  member('waitsForStartup', offsetof<Cpu>('waitsForStartup'), 1);
  member('initPending', offsetof<Cpu>('initPending'), 1);
  member('wait', offsetof<Cpu>('wait'), 1);
  member('monitor', offsetof<Cpu>('monitor'), 8);
  member('lastRanAt', offsetof<Cpu>('lastRanAt'), 8);
  member('splitAddress', offsetof<Cpu>('splitAddress'), 8);
  member('splitValue', offsetof<Cpu>('splitValue'), 8);
  member('splitSize', offsetof<Cpu>('splitSize'), 1);
  member('debugTraps', offsetof<Cpu>('debugTraps'), 4);
  member('cr0', offsetof<Cpu>('cr0'), 8);
  member('cr2', offsetof<Cpu>('cr2'), 8);
  member('cr3', offsetof<Cpu>('cr3'), 8);
  member('cr4', offsetof<Cpu>('cr4'), 8);
  member('efer', offsetof<Cpu>('efer'), 8);
  member('dr6', offsetof<Cpu>('dr6'), 8);
  member('dr7', offsetof<Cpu>('dr7'), 8);
  member('kernelGsBase', offsetof<Cpu>('kernelGsBase'), 8);
  member('star', offsetof<Cpu>('star'), 8);
  member('lstar', offsetof<Cpu>('lstar'), 8);
  member('cstar', offsetof<Cpu>('cstar'), 8);
  member('syscallMask', offsetof<Cpu>('syscallMask'), 8);
  member('sysenterCs', offsetof<Cpu>('sysenterCs'), 8);
  member('sysenterEsp', offsetof<Cpu>('sysenterEsp'), 8);
  member('sysenterEip', offsetof<Cpu>('sysenterEip'), 8);
  member('tscAux', offsetof<Cpu>('tscAux'), 8);
  member('pat', offsetof<Cpu>('pat'), 8);
  member('miscEnable', offsetof<Cpu>('miscEnable'), 8);
  member('debugControl', offsetof<Cpu>('debugControl'), 8);
  member('randomState', offsetof<Cpu>('randomState'), 8);
  member('mxcsr', offsetof<Cpu>('mxcsr'), 4);
  member('fpuControl', offsetof<Cpu>('fpuControl'), 2);
  member('fpuStatus', offsetof<Cpu>('fpuStatus'), 2);
  member('fpuTags', offsetof<Cpu>('fpuTags'), 1);
  member('fpuIp', offsetof<Cpu>('fpuIp'), 8);
  member('fpuDp', offsetof<Cpu>('fpuDp'), 8);
  member('fpuCs', offsetof<Cpu>('fpuCs'), 2);
  member('fpuDs', offsetof<Cpu>('fpuDs'), 2);
  member('fpuOpcode', offsetof<Cpu>('fpuOpcode'), 2);

  // These fields exist only if the CPU has the matching feature.
  if (hasFeature('xsave')) member('xcr0', offsetof<Cpu>('xcr0'), 8);
  if (hasFeature('pku')) member('pkru', offsetof<Cpu>('pkru'), 4);
  if (hasFeature('avx')) {
    for (let number = 0; number < 16; number++)
      add('ymm' + number.toString() + 'h', xmmAddress(UPPER_HALF + number), 16);
  }
}
