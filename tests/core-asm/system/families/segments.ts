// Generates test cases (see ../scenario.ts) for loading and examining descriptors, and for the segment checks on each
// access. Bochs gives the expected results.
import { descriptor, TYPE } from '../arena.js';
import { AT } from '../layout.js';
import { FLAG, type Scenario } from '../scenario.js';
import {
  anySize,
  bend,
  dataOperand,
  EVERY_MODE,
  type Family,
  mostly,
  nearby,
  PROTECTED,
  scenarioIn,
  selectorFor,
} from './parts.js';

function anySegment(s: Scenario): number {
  const { random } = s;
  const type = mostly(random, 0x10 | random.below(random.pick([4, 16])), random.below(16), 5);
  const dpl = random.pick([s.cpl, s.cpl, random.below(4)]);
  const entry = { type, dpl, limit: random.next() >>> random.below(20), bits: random.pick([16, 32, 64]) };
  return selectorFor(s, descriptor(bend(random, entry)), s.cpl);
}

export const segmentLoads: Family = (random) => {
  const s = scenarioIn(random, PROTECTED);
  const selector = anySegment(s);
  const name = random.pick(['es', 'ds', 'fs', 'gs', 'ss', 'ss']);
  const operand = dataOperand(s);
  const bits = random.pick([16, 32]);
  s.set('ax', selector);
  s.setStack(2, [selector]);
  s.write(AT.data + bits / 8, 2, selector);
  const loads = [`mov ${name}, ax`, `pop ${name}`, `l${name} ${s.name('dx', bits)}, ${operand}`];
  const load = s.bits === 64 && name !== 'fs' && name !== 'gs' ? loads[0] : random.pick(loads);
  s.source = `${load}; ${random.pick(['', `mov cl, ${name}:${operand}`, `mov ${name}:${operand}, cl`])}`;
  return s;
};

export const descriptorQueries: Family = (random) => {
  const s = scenarioIn(random, mostly(random, PROTECTED, EVERY_MODE));
  s.set('ax', anySegment(s));
  const result = s.name('cx', 8 * anySize(s).size);
  const forms = [`lar ${result}, ax`, `lsl ${result}, ax`, 'verr ax', 'verw ax'];
  if (s.bits !== 64) forms.push('arpl ax, dx', `arpl ${dataOperand(s)}, dx`);
  s.source = random.pick(forms);
  if (s.source.startsWith('lar')) s.ignore(s.registerAddress('cx'), 0xf0000);
  return s;
};

export const systemSegments: Family = (random) => {
  const s = scenarioIn(random, mostly(random, PROTECTED, EVERY_MODE), { cpl: [0, 0, 0, 0, 0, 1, 3] });
  const loadsTask = random.oneIn(2);
  const entry = loadsTask
    ? { type: TYPE.tss, base: AT.tss, limit: 0x67 }
    : { type: TYPE.ldt, base: AT.ldt + 8, limit: random.between(0, 24) };
  const bent = bend(random, entry, 6);
  // Avoid a 16-bit TSS, because the test case's final state would then be saved in a layout that the tests cannot read.
  if (loadsTask && bent.type === TYPE.tss16) bent.type = TYPE.tss;
  const upperType = s.bits === 64 && !bent.absent ? mostly(random, 0n, 9n << 104n) : 0n;
  s.set('ax', selectorFor(s, descriptor(bent) | upperType, 0, random.oneIn(10)));
  s.write(AT.ldt + 16, 8, descriptor({ type: TYPE.data }));
  s.set('dx', 0xc);
  const result = random.pick([s.name('cx', 8 * anySize(s).size), `word ptr ${dataOperand(s)}`]);
  s.source = loadsTask ? `ltr ax; str ${result}` : `lldt ax; sldt ${result}; mov fs, dx`;
  return s;
};

export const tableRegisters: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE, { cpl: [0, 0, 0, 3] });
  const { prefix } = anySize(s);
  const at = (offset: number) => `${dataOperand(s).slice(0, -1)} + ${offset}]`;
  const table = random.pick(['gdt', 'idt']);
  const wide = s.bits === 16 ? '.byte 0x66; ' : '';
  s.write(AT.data + 6, 4, random.pick([0, -1]) << 15);
  const sized = prefix.includes('0x66') ? prefix : '';
  s.source = `${wide}s${table} ${at(16)}; ${sized}l${table} ${at(0)}; ${sized}s${table} ${at(32)}; ${wide}l${table} ${at(16)}`;
  return s;
};

const ACCESSES = [
  'mov al, $',
  'mov $, al',
  'mov ax, $',
  'mov $, eax',
  'add $, ax',
  'xchg $, eax',
  'cmp $, eax',
  'cmpxchg $, ecx',
  'cmpxchg8b $',
  'bts dword ptr $, 7',
  'movzx eax, word ptr $',
  'push dword ptr $',
  'pop word ptr $',
  'lfs eax, $',
  'bound ax, $',
];
/**
 * These x87 and SSE accesses run only in compatibility mode. A protected-mode case starts with a task switch, which
 * sets CR0.TS, so they would raise #NM there.
 */
const FLOAT_ACCESSES = ['fld tbyte ptr $; fninit', 'fninit; fnstcw $', 'movups xmm0, $', 'movaps xmm0, $', 'stmxcsr $'];

/** Sometimes sets RFLAGS.AC. Operands with two parts are left out, because either part may fault first. */
function maybeCheckAlignment(s: Scenario): void {
  if (!/^(lfs|bound)/.test(s.source) && s.random.oneIn(4)) s.flags |= FLAG.ac;
}

export const segmentLimits: Family = (random) => {
  const s = scenarioIn(random, PROTECTED, { bits: [16, 32] });
  const name = random.pick(['ds', 'es', 'fs', 'ss'] as const);
  const addressBits = random.pick([16, 32]);
  const edge = random.pick(addressBits === 16 ? [0, 0x123, 0xfff, 0xffff] : [0, 0xffff, 0x12345, 0x7fffffff, 0xfffff]);
  const offset = (edge + random.between(-17, 3)) & (2 ** addressBits - 1);
  const type =
    name === 'ss' ? random.pick([0x13, 0x17]) : random.pick([0x11, 0x13, 0x13, 0x15, 0x17, 0x17, 0x1b, 0x1f]);
  const limit = type & 4 && random.oneIn(2) ? 0x10 : edge;
  s.setSegment(name, { type, limit, bits: random.pick([16, 32]), base: nearby(random, AT.data + 0x1000 - offset, 8) });
  s.set('bx', offset);
  const usable = ACCESSES.filter((form) => name !== 'ss' || !/push|pop/.test(form));
  const form = random.pick(s.mode === 'long' && random.oneIn(4) ? FLOAT_ACCESSES : usable);
  s.source = form.replace('$', `${name}:[${s.name('bx', addressBits)}]`);
  maybeCheckAlignment(s);
  return s;
};

/** Real mode keeps the segment limit that protected mode last set. In virtual-8086 mode the limit is always 64 KiB. */
export const paragraphLimits: Family = (random) => {
  const s = scenarioIn(random, ['real', 'virtual-8086']);
  const name = random.pick(['ds', 'es', 'gs'] as const);
  s.select(name, (AT.data + 0x1000 - 0x10000) >> 4);
  s.set('bx', nearby(random, 0xfffe, 6));
  s.source = random.pick(ACCESSES).replace('$', `${name}:[${random.pick(['bx', 'ebx'])}]`);
  maybeCheckAlignment(s);
  return s;
};

export const codeLimits: Family = (random) => {
  const s = scenarioIn(random, PROTECTED, { bits: [16, 32] });
  const type = random.pick([TYPE.code, TYPE.code & ~2]);
  s.setSegment('cs', { type, bits: s.bits, base: AT.arena, limit: AT.code - AT.arena + random.below(12) });
  s.start(AT.code);
  s.set('bx', AT.code - AT.arena + random.below(12));
  s.setStack(4, [AT.code - AT.arena + random.between(8, 14)]);
  const own = `cs:[${s.name('bx')}]`;
  const forms = [
    'mov eax, 1; inc ax',
    'jmp .+9',
    'jz .+7',
    'loop .+7',
    'call .+9',
    'ret',
    `mov ax, ${own}`,
    `mov ${own}, al`,
  ];
  s.source = random.pick(forms);
  return s;
};

export const canonicalAddresses: Family = (random) => {
  const s = scenarioIn(random, ['long'], { bits: [64] });
  const address = random.pick([1n << 47n, -(1n << 47n), 1n << 63n]) + BigInt(random.between(-9, 9));
  const register = random.pick(['bx', 'bp', 'sp'] as const);
  s.set(register, address);
  s.setStack(8, [address]);
  const name = s.name(register);
  const accesses = [`mov rax, [${name}]`, `mov [${name}], al`, `mov eax, fs:[${name}]`, `mov eax, ss:[${name}]`];
  s.source = random.pick([
    ...accesses,
    `jmp ${name}`,
    register === 'sp' ? 'call .+9' : `call ${name}`,
    'ret',
    'push rax',
    'pop rax',
    'leave',
  ]);
  return s;
};
