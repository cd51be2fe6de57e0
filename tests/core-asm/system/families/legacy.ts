// Generates test cases (see ../scenario.ts) for the instructions and addressing forms that do not exist in 64-bit mode.
// Bochs gives the expected results.
import { AT } from '../layout.js';
import { anySize, dataOperand, EVERY_MODE, type Family, nearby, scenarioIn } from './parts.js';

const [CF, PF, AF, ZF, SF, OF] = [1, 4, 0x10, 0x40, 0x80, 0x800];

/** The decimal instructions, each with the flags that it leaves undefined. */
const DECIMAL: [string, number][] = [
  ['daa', OF],
  ['das', OF],
  ['aaa', OF | SF | ZF | PF],
  ['aas', OF | SF | ZF | PF],
  ['aam', OF | AF | CF],
  ['aad', OF | AF | CF],
];

export const decimalArithmetic: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE, { bits: [16, 32] });
  const [mnemonic, undefinedFlags] = random.pick(DECIMAL);
  s.source = /aa[md]/.test(mnemonic) ? `${mnemonic} ${random.pick([0, 1, 7, 10, 10, 16, 255])}` : mnemonic;
  s.ignoreFlags(undefinedFlags);
  return s;
};

export const droppedOpcodes: Family = (random) => {
  const s = scenarioIn(random, EVERY_MODE, { bits: [16, 32] });
  const { size, prefix } = anySize(s);
  const value = random.between(-3, 3);
  s.set('ax', value);
  s.write(AT.data, size, value + random.between(-3, 1));
  s.write(AT.data + size, size, value + random.between(-1, 3));
  s.set('cx', random.pick([0, 1, 2, 0x10000, 0x10001]));
  const [ax, operand] = [s.name('ax'), dataOperand(s)];
  const counted = `${random.pick(['', '.byte 0x67; '])}${random.pick(['loop', 'loope', 'loopne', s.bits === 16 ? 'jcxz' : 'jecxz'])} .+9`;
  const salc = '.byte 0xd6';
  const withOpcode82 = `.byte 0x82, 0xc0 + 8 * ${random.below(8)}, 0x7f`;
  s.source = random.pick([
    `${prefix}bound ${ax}, ${operand}`,
    `${prefix}inc ${ax}`,
    `${prefix}dec ${ax}`,
    salc,
    ...Array(3).fill(withOpcode82),
    counted,
    'ud0 eax, eax',
    'ud1 eax, eax',
  ]);
  // The logical operations leave AF undefined.
  if (s.source === withOpcode82) s.ignoreFlags(AF);
  return s;
};

export const shortAddresses: Family = (random) => {
  const s = scenarioIn(random, ['real', 'virtual-8086']);
  s.select('ss', nearby(random, AT.arena >> 4, 3));
  s.set('sp', AT.stack - s.bases.ss);
  const form = random.pick(['bx + si', 'bx + di', 'bp + si', 'bp + di', 'si', 'di', 'bp', 'bx']);
  const displacement = random.pick([0, -5, 0x7f, 0x9000]);
  const [base, index] = form.split(' + ') as ('bx' | 'si')[];
  const indexValue = index ? random.next() : 0;
  if (index) s.set(index, indexValue);
  s.set(base, AT.data + 0x100 - displacement - indexValue + (random.next() << 16));
  s.source = `${random.pick(['mov ax,', 'lea eax,', 'xchg eax,'])} [${form} + ${displacement}]`;
  return s;
};
