// Building blocks, such as descriptors and stacks, for system test cases (see ../scenario.ts). Bochs gives the expected
// results. Each part is valid most of the time, so that a case seldom breaks more than one rule.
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

/** Picks an operand size in bytes, and the prefix that selects it. It assumes that the default size is not 64 bits. */
export function anySize({ random, bits }: Scenario): { size: number; prefix: string } {
  const size = random.pick(bits === 64 ? [2, 4, 8, 8] : [2, 4]);
  return { size, prefix: size === 8 ? '.byte 0x48; ' : (size === 2) !== (bits === 16) ? '.byte 0x66; ' : '' };
}

/** All descriptor types except those that would cause a task switch to an uninitialized TSS. */
const OTHER_TYPES = [...Array(32).keys()].filter((type) => ![TYPE.tss16, TYPE.tss, TYPE.taskGate].includes(type));

export function bend<T extends Descriptor | Gate>(random: Random, fields: T, odds = 14): T {
  return {
    ...fields,
    type: mostly(random, fields.type, random.pick(OTHER_TYPES), odds),
    dpl: mostly(random, fields.dpl, random.below(4), odds),
    absent: random.oneIn(odds),
  };
}

/**
 * Adds a descriptor and returns its selector. Occasionally the selector has another RPL, is null, or is out of range.
 */
export function selectorFor(s: Scenario, entry: bigint, rpl: number, local = s.random.oneIn(4)): number {
  const { random } = s;
  const index = mostly(random, s.add(entry, local), random.pick([0, 0, GDT.limit + 1, 0xfc, 0xfff8]), 25);
  return index | mostly(random, rpl, random.below(4));
}

export function nearby(random: Random, value: number, reach = 4): number {
  return (value + random.between(-reach, reach)) >>> 0;
}

/** Returns a far pointer to `AT.landing`, in a code segment of the given level. */
export function landing(s: Scenario, dpl: number, rpl = dpl, bits?: number): { selector: number; offset: number } {
  const { random } = s;
  const widths = s.mode === 'long' ? [16, 32, 32, 64, 64, 64, 96] : [16, 32];
  const base = random.pick([0, AT.arena]);
  const offset = AT.landing - base;
  const entry = {
    type: (TYPE.code & ~3) | random.below(4) | mostly(random, 0, 4, 5),
    dpl,
    base,
    // The limit never falls between the two bytes of the target instruction. Bochs caches decoded code, and would miss
    // that limit violation.
    limit: mostly(random, 0xffffffff, offset + random.pick([-1, 1])),
    bits: mostly(random, bits ?? random.pick(widths), random.pick(widths)),
  };
  return { selector: selectorFor(s, descriptor(bend(random, entry)), rpl), offset };
}

/**
 * Makes a stack segment of the given privilege level, and a stack pointer to `linear`. Sometimes the segment has little
 * room below that pointer.
 */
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

/** Sometimes replaces the current stack segment with one that has 16 bits, or a limit close to the stack pointer. */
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

/** Sets the TSS's stack for an inner privilege level. */
export function provideInnerStack(s: Scenario, level: number): void {
  const { random } = s;
  if (level > 2) return;
  if (s.mode === 'long') {
    s.setInnerStack(level, 0, mostly<number | bigint>(random, AT.innerStack + 4 * random.below(4), 1n << 60n, 20));
    return;
  }
  const { selector, pointer, isSmall } = stack(s, level, AT.innerStack);
  s.setInnerStack(level, selector, pointer);
  // The manual says that all of ESP is loaded from the TSS. For a 16-bit stack, Bochs loads only SP.
  if (isSmall) s.ignore(s.registerAddress('sp'), 0xffff0000);
}

/** Returns a gate descriptor. In long mode it has 16 bytes, and its offset is occasionally not canonical. */
export function gateEntry(s: Scenario, fields: Gate): bigint {
  const upper = s.mode === 'long' ? mostly(s.random, 0n, 1n << 20n, 30) : 0n;
  return gate(bend(s.random, fields)) | (upper << 64n);
}

/** Stores a far pointer in the data page. Returns a ModRM byte that addresses it, with the opcode extension `digit`. */
function farOperand(s: Scenario, size: number, selector: number, offset: number, digit: number): number {
  s.write(AT.data, size, offset);
  s.write(AT.data + size, 2, selector);
  s.set('bx', AT.data - s.bases.ds);
  return (digit << 3) | (s.bits === 16 ? 7 : 3);
}

/** Points BX at the data page, and returns the assembly for that memory operand. */
export function dataOperand(s: Scenario, offset = 0): string {
  s.set('bx', AT.data + offset - s.bases.ds);
  return `[${s.name('bx')}]`;
}

/** Sets the test case's code to a far JMP or CALL, with the pointer in memory or in the instruction. */
export function jumpOrCall(s: Scenario, selector: number, offset: number): void {
  const { size, prefix } = anySize(s);
  const calls = s.random.oneIn(2);
  if (s.bits === 64 || !s.random.oneIn(4)) {
    s.source = `${prefix}.byte 0xff, ${farOperand(s, size, selector, offset, calls ? 3 : 5)}`;
  } else s.source = `${prefix}.byte ${calls ? 0x9a : 0xea}; .${size}byte ${offset % 256 ** size}; .word ${selector}`;
}
