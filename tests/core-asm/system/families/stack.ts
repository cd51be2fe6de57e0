// Generates test cases (see ../scenario.ts) for stack and string instructions, whose pointer size is independent of the
// operand size. Bochs gives the expected results.
import { TYPE } from '../arena.js';
import { AT } from '../layout.js';
import { FLAG } from '../scenario.js';
import { anySize, cramp, EVERY_MODE, type Family, nearby, scenarioIn } from './parts.js';

export const stackOperations: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE);
  cramp(s);
  if (s.mode !== 'real' && s.bits === 16 && random.oneIn(4)) {
    if (s.usesParagraphs) s.select('ss', AT.stack >> 4);
    else s.setSegment('ss', { type: TYPE.data, bits: 16, base: AT.stack, limit: 0xffff });
    s.set('sp', nearby(random, 0x50000, 6));
  }
  s.set('bp', s.read(s.registerAddress('sp'), 4) + 2 * random.below(8));
  if (random.oneIn(4)) s.flags |= FLAG.ac;
  const forms = [
    `push ${s.name('sp')}`,
    `pop ${s.name('sp')}`,
    'push -2',
    'push fs',
    'push gs',
    'leave',
    'enter 24, 0',
    'enter 8, 1',
    'enter 0, 35',
  ];
  if (s.bits !== 64) forms.push('pusha', 'popa', 'push es', 'push cs', 'push ss', 'push ds');
  const form = random.pick(forms);
  // Bochs has no 16-bit ENTER or LEAVE in 64-bit mode.
  s.source = (s.bits === 64 && /enter|leave/.test(form) ? '' : anySize(s).prefix) + form;
  return s;
};

export const strings: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE, { bits: [16, 32] });
  const narrow = random.oneIn(2);
  const edge = random.pick([0x100, 0xffff]);
  for (const [name, register, linear] of [
    ['ds', 'si', AT.data + 0x400],
    ['es', 'di', AT.data + 0x1000],
  ] as const) {
    if (s.usesParagraphs) s.select(name, (linear - edge) >> 4);
    else s.setSegment(name, { type: TYPE.data, base: linear - edge, limit: random.pick([edge, 0xfffff]) });
    s.set(register, edge - random.below(24) + (narrow ? random.next() << 16 : 0));
  }
  s.set('cx', random.below(12) + (narrow ? random.next() << 16 : 0));
  const repeated = ['rep movs', 'rep stos', 'rep lods', 'repne scas', 'repne cmps', 'movs', 'cmps'];
  const addressPrefix = narrow === (s.bits === 16) ? '' : '.byte 0x67; ';
  s.source = addressPrefix + random.pick([...repeated.map((form) => form + random.pick(['b', 'w', 'd'])), 'xlatb']);
  if (s.source.endsWith('xlatb')) s.set('bx', edge - 0x80);
  return s;
};
