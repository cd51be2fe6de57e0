// What the families build scenarios from. Most parts come out sound, so that a scenario usually breaks one rule or none.
import type { Random } from '../../support/random.js';
import { type Descriptor, descriptor, type Gate, gate, TYPE } from '../arena.js';
import { AT, GDT } from '../layout.js';
import { type Bits, type Mode, Scenario } from '../scenario.js';

export type Family = (random: Random) => Scenario;

export const PROTECTED: Mode[] = ['protected', 'protected', 'long'];
export const EVERY_MODE: Mode[] = ['real', 'virtual-8086', 'protected', 'protected', 'long', 'long'];

export function scenarioIn(random: Random, modes: Mode[], fixed: { bits?: Bits[]; cpl?: number[] } = {}): Scenario {
  const mode = random.pick(modes);
  if (mode === 'real' || mode === 'virtual-8086')
    return new Scenario(random, { mode, bits: 16, cpl: mode === 'real' ? 0 : 3 });
  const widths = (fixed.bits ?? ([16, 32, 32, 64, 64] as Bits[])).filter((bits) => bits < 64 || mode === 'long');
  return new Scenario(random, { mode, bits: random.pick(widths), cpl: random.pick(fixed.cpl ?? [0, 0, 1, 2, 3, 3]) });
}

export function mostly<T>(random: Random, usual: T, unusual: T, odds = 10): T {
  return random.oneIn(odds) ? unusual : usual;
}

/** An operand size in bytes, and the prefix that selects it where the default is not 64 bits. */
export function anySize({ random, bits }: Scenario): { size: number; prefix: string } {
  const size = random.pick(bits === 64 ? [2, 4, 8, 8] : [2, 4]);
  return { size, prefix: size === 8 ? '.byte 0x48; ' : (size === 2) !== (bits === 16) ? '.byte 0x66; ' : '' };
}

/** Not those that would switch to a task made of whatever lies there. */
const OTHER_TYPES = [...Array(32).keys()].filter((type) => ![TYPE.tss16, TYPE.tss, TYPE.taskGate].includes(type));

export function bend<T extends Descriptor | Gate>(random: Random, fields: T, odds = 14): T {
  return {
    ...fields,
    type: mostly(random, fields.type, random.pick(OTHER_TYPES), odds),
    dpl: mostly(random, fields.dpl, random.below(4), odds),
    absent: random.oneIn(odds),
  };
}

/** A selector for the entry; now and then with another RPL, null, or beyond its table. */
export function selectorFor(s: Scenario, entry: bigint, rpl: number, local = s.random.oneIn(4)): number {
  const { random } = s;
  const index = mostly(random, s.add(entry, local), random.pick([0, 0, GDT.limit + 1, 0xfc, 0xfff8]), 25);
  return index | mostly(random, rpl, random.below(4));
}

export function nearby(random: Random, value: number, reach = 4): number {
  return (value + random.between(-reach, reach)) >>> 0;
}

/** A far pointer to the landing place, in a code segment of the given level. */
export function landing(s: Scenario, dpl: number, rpl = dpl, bits?: number): { selector: number; offset: number } {
  const { random } = s;
  const widths = s.mode === 'long' ? [16, 32, 32, 64, 64, 64, 96] : [16, 32];
  const base = random.pick([0, AT.arena]);
  const offset = AT.landing - base;
  const entry = {
    type: (TYPE.code & ~3) | random.below(4) | mostly(random, 0, 4, 5),
    dpl,
    base,
    // Bochs's cache of decoded code misses a limit that falls inside the landing's two bytes.
    limit: mostly(random, 0xffffffff, offset + random.pick([-1, 1])),
    bits: mostly(random, bits ?? random.pick(widths), random.pick(widths)),
  };
  return { selector: selectorFor(s, descriptor(bend(random, entry)), rpl), offset };
}

/** A stack of the given level whose pointer leads to `linear`, at times with little room below it. */
export function stack(s: Scenario, dpl: number, linear: number) {
  const { random } = s;
  const bits = random.pick([16, 32, 32]);
  const offset = bits === 16 ? linear & 0xffff : linear;
  const tight = { type: TYPE.data | 4, limit: offset - random.between(1, 48) };
  const entry = {
    dpl,
    bits,
    base: linear - offset,
    ...mostly(random, { type: TYPE.data - random.below(2) }, tight, 6),
  };
  const upperHalf = bits === 16 && s.mode !== 'long' ? random.next() << 16 : 0;
  const selector = selectorFor(s, descriptor(bend(random, entry)), dpl);
  return { selector, pointer: (offset | upperHalf) >>> 0, isSmall: bits === 16 };
}

/** Gives the current stack a limit close to its pointer, or only 16 bits. */
export function cramp(s: Scenario): void {
  const { random } = s;
  if (s.usesParagraphs || s.bits === 64 || !random.oneIn(4)) return;
  const bits = random.pick([16, 32]);
  const offset = AT.stack - AT.arena;
  const extent = random.pick([
    { type: TYPE.data, limit: 0xffff },
    { type: TYPE.data, limit: offset + random.below(24) },
    { type: TYPE.data | 4, limit: offset - random.between(1, 24) },
  ]);
  s.setSegment('ss', { bits, base: AT.arena, ...extent });
  s.set('sp', offset | (bits === 16 ? random.next() << 16 : 0));
}

/** Fills the TSS's slot for an inner level. */
export function provideInnerStack(s: Scenario, level: number): void {
  const { random } = s;
  if (level > 2) return;
  if (s.mode === 'long') {
    s.setInnerStack(level, 0, mostly<number | bigint>(random, AT.innerStack + 4 * random.below(4), 1n << 60n, 20));
    return;
  }
  const { selector, pointer, isSmall } = stack(s, level, AT.innerStack);
  s.setInnerStack(level, selector, pointer);
  // The manual loads all of ESP from the TSS. For a 16-bit stack, Bochs loads only SP.
  if (isSmall) s.ignore(s.registerAddress('sp'), 0xffff0000);
}

/** A gate's bytes, which in long mode are sixteen and may hold an offset that is not canonical. */
export function gateEntry(s: Scenario, fields: Gate): bigint {
  const upper = s.mode === 'long' ? mostly(s.random, 0n, 1n << 20n, 30) : 0n;
  return gate(bend(s.random, fields)) | (upper << 64n);
}

/** Stores a far pointer in the data page, and gives the ModRM byte that names it for the opcode extension `digit`. */
function farOperand(s: Scenario, size: number, selector: number, offset: number, digit: number): number {
  s.write(AT.data, size, offset);
  s.write(AT.data + size, 2, selector);
  s.set('bx', AT.data - s.bases.ds);
  return (digit << 3) | (s.bits === 16 ? 7 : 3);
}

/** Points BX at the data page, and gives the operand. */
export function dataOperand(s: Scenario, offset = 0): string {
  s.set('bx', AT.data + offset - s.bases.ds);
  return `[${s.name('bx')}]`;
}

/** A far JMP or CALL, with the pointer in memory or in the instruction. */
export function jumpOrCall(s: Scenario, selector: number, offset: number): void {
  const { size, prefix } = anySize(s);
  const calls = s.random.oneIn(2);
  if (s.bits === 64 || !s.random.oneIn(4)) {
    s.source = `${prefix}.byte 0xff, ${farOperand(s, size, selector, offset, calls ? 3 : 5)}`;
  } else s.source = `${prefix}.byte ${calls ? 0x9a : 0xea}; .${size}byte ${offset % 256 ** size}; .word ${selector}`;
}
