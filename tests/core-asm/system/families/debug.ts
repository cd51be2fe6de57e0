// Generates test cases (see ../scenario.ts) for single steps and the debug registers. Bochs gives the expected results.
import { AT } from '../layout.js';
import { CR4, FLAG } from '../scenario.js';
import { dataOperand, type Family, scenarioIn } from './parts.js';

const MODES = ['virtual-8086', 'protected', 'protected', 'long', 'long'] as const;
const GENERAL_DETECT = 1 << 13;

export const singleSteps: Family = (random) => {
  const s = scenarioIn(random, [...MODES]);
  s.flags |= 0x3000;
  s.set('cx', random.below(3));
  s.set('di', AT.data + 0x100 - s.bases.es);
  const forms = [
    'nop',
    'mov ax, ss; popf; mov ss, ax; inc dx; inc dx',
    'rep stosb',
    'jmp .+8',
    'pushf',
    'sti; nop',
    'int3',
    'ud2',
    'popf; nop',
  ];
  s.source = random.pick(forms);
  if (s.source.includes('popf')) s.setStack(4, [0x3002 | (random.oneIn(4) ? 0 : FLAG.tf)]);
  if (!s.source.includes('ss') && !random.oneIn(6)) s.flags |= FLAG.tf;
  return s;
};

export const breakpoints: Family = (random) => {
  const s = scenarioIn(random, [...MODES]);
  // Instruction and data breakpoints are never mixed, because Bochs reports a trap and the next instruction's
  // breakpoint in one exception.
  const kinds = random.pick([[0], [1, 3]]);
  let control = 0x400;
  for (const [slot, name] of (['dr0', 'dr1', 'dr2', 'dr3'] as const).entries()) {
    const kind = random.pick(kinds);
    const length = kind === 0 ? 0 : random.below(4);
    if (random.oneIn(2)) continue;
    s.setControl(name, kind === 0 ? AT.code + random.below(6) : AT.data + 0x100 + random.between(-4, 8));
    control |= (2 << (2 * slot)) | ((kind | (length << 2)) << (16 + 4 * slot));
  }
  if (random.oneIn(6)) s.flags |= FLAG.rf;
  if (kinds[0] !== 0 && random.oneIn(4)) s.flags |= FLAG.tf;
  const operand = dataOperand(s, 0x100);
  s.set('cx', 3);
  s.set('di', AT.data + 0x100 - s.bases.es);
  s.source = random.pick([
    `mov eax, ${operand}; nop`,
    `nop; mov ${operand}, ax`,
    `inc byte ptr ${operand}`,
    'rep stosw',
    'nop; nop; nop',
  ]);
  // The manual says that a trap between two iterations of a REP instruction sets RF, but Bochs does not set RF.
  if (s.source.startsWith('rep')) s.ignoreFlags(FLAG.rf);
  if (s.cpl === 0 && random.oneIn(8)) {
    control = 0x400 | GENERAL_DETECT;
    s.flags &= ~FLAG.tf;
    // A general-detect fault sets RF, like every fault except an instruction breakpoint. Bochs does not set RF here, so
    // its outcome is corrected.
    s.amend = (outcome) => outcome.set(s.flagsAddress, (outcome.get(s.flagsAddress) ?? s.flags) | FLAG.rf);
    s.source = `mov ${s.name('ax', Math.max(s.bits, 32))}, dr0`;
  }
  s.setControl('dr7', control);
  return s;
};

export const portBreakpoints: Family = (random) => {
  const s = scenarioIn(random, ['protected', 'long'], { cpl: [0] });
  s.flipControl('cr4', CR4.de);
  s.setControl('dr1', 0x114);
  s.setControl('dr7', 0x408 | ((2 | (random.pick([0, 1, 3]) << 2)) << 20));
  s.set('dx', random.between(0x110, 0x119));
  s.source = random.pick(['in al, dx', 'out dx, ax', 'in eax, dx']);
  return s;
};
