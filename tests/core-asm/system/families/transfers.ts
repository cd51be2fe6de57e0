// Generates test cases (see ../scenario.ts) for far jumps, calls and returns, gates and interrupts. Bochs gives the
// expected results.
import { TYPE } from '../arena.js';
import { AT, GDT, STATE, TSS_SIZE } from '../layout.js';
import { EFER, FLAG, type Scenario, STATUS_FLAGS } from '../scenario.js';
import {
  anySize,
  cramp,
  EVERY_MODE,
  type Family,
  gateEntry,
  jumpOrCall,
  landing,
  mostly,
  PROTECTED,
  provideInnerStack,
  scenarioIn,
  selectorFor,
  stack,
} from './parts.js';

const VECTOR = AT.state + STATE.vector;
const ERROR_CODE = AT.state + STATE.errorCode;
const PARAGRAPH_LANDING = { selector: AT.landing >> 4, offset: 0 };

export const farTransfers: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  cramp(s);
  const { selector, offset } = s.usesParagraphs ? PARAGRAPH_LANDING : landing(s, s.cpl);
  jumpOrCall(s, selector, offset + (s.usesParagraphs ? mostly(random, 0, 0x10000) : 0));
  return s;
};

export const callGates: Family = (random) => {
  const s = scenarioIn(random, PROTECTED);
  cramp(s);
  // The manual says that all of the caller's ESP is pushed. From a 16-bit stack, Bochs pushes only SP.
  if (s.read(s.registerAddress('sp'), 4) > AT.stack) s.set('sp', AT.stack - AT.arena);
  // If the new RSP is not canonical, the manual's error code is the new, null SS. Bochs reports the old SS.
  if (s.mode === 'long') s.amend = (outcome) => outcome.get(VECTOR) === 12 && outcome.set(ERROR_CODE, 0);
  const level = random.below(s.cpl + 1);
  provideInnerStack(s, level);
  const type = s.mode === 'long' ? TYPE.callGate : random.pick([TYPE.callGate, TYPE.callGate16]);
  const target = landing(s, level, random.below(4), s.mode === 'long' ? 64 : undefined);
  const entry = gateEntry(s, { type, dpl: random.between(s.cpl, 3), count: random.below(5), ...target });
  jumpOrCall(s, selectorFor(s, entry, s.cpl), 0x1800);
  return s;
};

function anyFlags(s: Scenario): number {
  return s.random.next() & ~(FLAG.tf | FLAG.vm);
}

/** Chooses the code and stack that a return goes to, and loads data segments that the return may have to clear. */
function returnTarget(s: Scenario) {
  const { random } = s;
  if (s.usesParagraphs) return { code: PARAGRAPH_LANDING, outer: { selector: 0, pointer: 0 } };
  const level = random.pick([s.cpl, random.between(s.cpl, 3), mostly(random, 3, random.below(4))]);
  s.setSegment('fs', { type: random.pick([TYPE.data, TYPE.code, TYPE.code | 4]), dpl: random.between(s.cpl, 3) });
  if (random.oneIn(4)) s.select('gs', random.below(4));
  return { code: landing(s, level), outer: stack(s, level, AT.innerStack) };
}

export const farReturns: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  cramp(s);
  const { size, prefix } = anySize(s);
  const { code, outer } = returnTarget(s);
  const parameters = Array(random.below(3)).fill(0);
  s.setStack(size, [code.offset, code.selector, ...parameters, outer.pointer, outer.selector]);
  s.source = `${prefix}retf${s.bits === 16 ? 'w' : 'd'} ${parameters.length ? parameters.length * size : ''}`;
  return s;
};

export const interruptReturns: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  cramp(s);
  const { code, outer } = returnTarget(s);
  // The manual says that IRET in 64-bit mode always pops SS and RSP. On a return to the same privilege level, Bochs
  // pops them only with REX.W, so such a return always gets that prefix.
  const { size, prefix } =
    s.bits === 64 && (code.selector & 3) === s.cpl ? { size: 8, prefix: '.byte 0x48; ' } : anySize(s);
  // If the stack segment is not present, Bochs raises #NP, where the manual says #SS.
  s.amend = (outcome) => {
    const isAboutStack = outcome.get(ERROR_CODE) === (outer.selector & ~3);
    if (!isAboutStack || outcome.get(VECTOR) !== 11) return;
    outcome.set(VECTOR, 12);
    for (const vector of [11, 12]) {
      s.ignore(AT.gdt + GDT.exitTasks + 8 * vector + 4, -1);
      s.ignore(AT.exitTasks + TSS_SIZE * vector, -1);
    }
  };
  s.setStack(size, [code.offset, code.selector, anyFlags(s), outer.pointer, outer.selector]);
  if (s.mode === 'long' && random.oneIn(20)) s.flags |= FLAG.nt;
  if (s.mode === 'protected' && size === 4 && random.oneIn(4)) {
    const segments = Array.from({ length: 5 }, () => random.next());
    s.setStack(4, [0, AT.landing >> 4, anyFlags(s) | FLAG.vm, random.next(), ...segments]);
  }
  s.source = `${prefix}iret${s.bits === 16 ? 'w' : 'd'}`;
  return s;
};

const RAISERS: [source: string, vector: number][] = [
  ['int 0x20', 0x20],
  ['int 0x3f', 0x3f],
  ['int 13', 13],
  ['int3', 3],
  ['int1', 1],
  ['sub cx, cx; div cx', 0],
  ['mov ax, 0xfff8; lldt ax', 13],
];

export const interrupts: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  cramp(s);
  const beyondTable: [string, number] = ['int 0x40', 0x20];
  const overflow: [string, number] = ['into', 4];
  const [source, vector] = random.pick([...RAISERS, beyondTable, s.bits === 64 ? beyondTable : overflow]);
  s.source = source;
  s.flags |= random.next() & (FLAG.ac | FLAG.nt);
  if (s.mode === 'real') {
    s.write(AT.ivt + 4 * vector, 4, AT.landing << 12);
    return s;
  }
  const long = s.mode === 'long';
  const level = s.usesParagraphs ? mostly(random, 0, random.below(4)) : random.below(s.cpl + 1);
  provideInnerStack(s, level);
  const types = [TYPE.interruptGate, TYPE.trapGate, ...(long ? [] : [TYPE.interruptGate16, TYPE.trapGate16])];
  const target = landing(s, level, random.below(4), long ? 64 : undefined);
  const slot = long ? random.pick([0, 0, 2, 7]) : 0;
  if (slot) s.write(AT.tss + 28 + 8 * slot, 8, AT.innerStack - 0x104);
  const entry = gateEntry(s, { type: random.pick(types), dpl: 3, count: slot, ...target });
  s.write(long ? AT.idt64 + 16 * vector : AT.idt32 + 8 * vector, long ? 16 : 8, entry);
  return s;
};

export const fastSystemCalls: Family = (random) => {
  const s = scenarioIn(
    random,
    EVERY_MODE.filter((mode) => mode !== 'real'),
    { cpl: [0, 3] },
  );
  const selector = mostly(random, GDT.free + 0x100 + random.below(4), random.below(4));
  s.setControl('sysenterCs', selector);
  // Use RPL 0 for SYSCALL, because the manual says that the RPL is kept in SS, but Bochs clears it.
  s.setControl('star', (selector << 16) | (selector & ~3));
  s.flipControl('efer', mostly(random, EFER.sce, 0));
  const wide = s.bits === 64 && random.oneIn(2) ? '.byte 0x48; ' : '';
  const form = random.pick(['sysenter', 'syscall', 'sysexit', 'sysret']);
  const target =
    s.bits === 64 ? mostly<number | bigint>(random, AT.landing, (1n << 50n) + BigInt(AT.landing)) : AT.landing;
  s.set('dx', target);
  s.set('cx', form === 'sysret' ? target : AT.stack);
  s.write(AT.state + 8 * 11, 8, anyFlags(s) | (random.next() & (STATUS_FLAGS | FLAG.vm)));
  s.source = wide + (s.bits === 64 && /exit|ret/.test(form) ? `${form}d` : form);
  return s;
};
