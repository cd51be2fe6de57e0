// Generates test cases (see ../scenario.ts) for task switches, to 32-bit and 16-bit tasks and back. Bochs gives the
// expected results.
import { descriptor, gate, TSS, TYPE } from '../arena.js';
import { AT, GDT } from '../layout.js';
import { FLAG, type Scenario } from '../scenario.js';
import { bend, type Family, jumpOrCall, landing, mostly, scenarioIn, selectorFor, stack } from './parts.js';

/** Fills the TSS that the test case switches to. The fields have the same order in a 16-bit and a 32-bit TSS. */
function writeTask(s: Scenario, width: 2 | 4): void {
  const { random } = s;
  let level = random.below(4);
  const virtual = width === 4 && random.oneIn(6);
  // Only one descriptor, `suspect`, may be invalid, because CPU models differ in the order of their checks.
  const suspect = random.pick(['code', 'stack', 'data', 'ldt']);
  const sound = (type: number) => s.add(descriptor({ type, dpl: level })) | level;
  let code = suspect === 'code' ? landing(s, level) : { selector: sound(TYPE.code - 1), offset: AT.landing };
  level = code.selector & 3;
  const own = suspect === 'stack' ? stack(s, level, AT.innerStack) : { selector: sound(TYPE.data), pointer: 0x5800 };
  const stackAccess = s.descriptorAddress(own.selector & 0x3ff) + 5;
  const isOtherLevel = (own.selector & 3) !== level || ((s.read(stackAccess, 1) >> 5) & 3) !== level;
  // A stack segment with the wrong privilege level is always made present, so that it fails only one check.
  if (isOtherLevel && stackAccess < AT.tss && s.read(stackAccess, 1))
    s.write(stackAccess, 1, s.read(stackAccess, 1) | 0x80);
  if (virtual) code = { selector: AT.landing >> 4, offset: 0 };
  const segments = [sound(TYPE.data - 1), code.selector, own.selector, ...Array(width - 1).fill(0)];
  if (suspect === 'data') {
    const entry = descriptor(bend(random, { type: TYPE.data, dpl: 3 }, 4));
    segments[random.pick([0, random.between(3, width + 1)])] = selectorFor(s, entry, level);
  }
  const table = descriptor(bend(random, { type: TYPE.ldt, base: AT.ldt, limit: 0xf7 }, 4));
  const ldt = suspect === 'ldt' ? selectorFor(s, table, 0) : GDT.ldt;
  const flags = (random.next() & ~(FLAG.tf | FLAG.vm)) | (virtual ? FLAG.vm : 0);
  const registers = Array.from({ length: 8 }, (_, index) => (index === 4 ? own.pointer : random.next()));
  const start = AT.otherTss + (width === 4 ? TSS.eip : 14);
  for (const [index, value] of [code.offset, flags, ...registers, ...segments, ldt].entries()) {
    s.write(start + width * index, width, value);
  }
  if (width === 2) return;
  s.write(AT.otherTss + TSS.cr3, 4, AT.root);
  s.write(AT.otherTss + TSS.trap, 2, Number(random.oneIn(10)));
}

export const taskSwitches: Family = (random) => {
  const s = scenarioIn(random, ['protected', 'protected', 'protected', 'virtual-8086']);
  const way = s.usesParagraphs ? 'interrupt' : random.pick(['direct', 'gate', 'interrupt', 'return']);
  const width = random.pick([2, 4, 4] as const);
  writeTask(s, width);
  const busy = (way === 'return') !== random.oneIn(15) ? TYPE.busy : 0;
  const least = width === 4 ? 0x67 : 0x2b;
  const entry = { type: (width === 4 ? TYPE.tss : TYPE.tss16) | busy, dpl: 3, base: AT.otherTss };
  const bent = { ...bend(random, entry), type: mostly(random, entry.type, TYPE.data, 30) };
  const selector = selectorFor(
    s,
    descriptor({ ...bent, limit: mostly(random, least, least - 1, 20) }),
    0,
    random.oneIn(20),
  );
  const taskGate = gate({ ...bend(random, { type: TYPE.taskGate, dpl: 3, selector }), type: TYPE.taskGate });
  if (way === 'return') {
    s.write(AT.tss, 2, selector);
    s.flags |= FLAG.nt;
    s.source = 'iret';
  } else if (way === 'interrupt') {
    s.write(AT.idt32 + 8 * 0x20, 8, taskGate);
    s.flags |= 0x3000;
    s.source = 'int 0x20';
  } else jumpOrCall(s, way === 'gate' ? selectorFor(s, taskGate, 0) : selector, 0x1800);
  return s;
};
