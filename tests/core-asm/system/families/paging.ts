// Generates test cases (see ../scenario.ts) for page rights, reserved bits, and the accessed and dirty bits. Bochs
// gives the expected results.
import { descriptor, PAGE, TYPE } from '../arena.js';
import { AT, GDT } from '../layout.js';
import { CR0, CR4, EFER, FLAG, type Scenario } from '../scenario.js';
import { type Family, mostly, scenarioIn } from './parts.js';

function anyEntry(s: Scenario, frame: number, odds: number): bigint {
  const { random } = s;
  let entry = BigInt(frame | PAGE.present | PAGE.writable | PAGE.user | (random.next() & (PAGE.accessed | PAGE.dirty)));
  // Bit 51 is reserved if the CPU has fewer than 52 address bits. Bits 52 and 62 are reserved with PAE paging, but
  // ignored in long mode.
  for (const bit of s.wideEntries
    ? [0, 1, 1, 2, 2, 9, 63, mostly(random, 10, random.pick([51, 52, 62]), 3)]
    : [0, 1, 1, 2, 2, 9]) {
    if (random.oneIn(odds)) entry ^= 1n << BigInt(bit);
  }
  return entry;
}

/** Maps the test case's memory at a second address, with separate random page-table entries. Returns that address. */
function mapAlias(s: Scenario): number {
  const { random } = s;
  const size = s.wideEntries ? 8 : 4;
  if (s.mode === 'long' && random.oneIn(5)) {
    s.write(AT.pointerTable + 8, 8, anyEntry(s, PAGE.large | mostly(random, 0, 1 << random.pick([12, 13, 29])), 8));
    return 2 ** 30 + AT.arena;
  }
  const directoryEntry = (s.wideEntries ? AT.directory : AT.root) + size;
  const span = s.wideEntries ? 2 ** 21 : 2 ** 22;
  if (random.oneIn(4)) {
    s.flipControl('cr4', CR4.pse);
    s.write(directoryEntry, size, anyEntry(s, PAGE.large | mostly(random, 0, s.wideEntries ? 1 << 13 : 1 << 21), 8));
    return span + AT.arena;
  }
  s.write(directoryEntry, size, anyEntry(s, s.wideEntries ? AT.table : AT.narrowTable, 20));
  for (const frame of [AT.code, AT.data, AT.data + 0x1000])
    s.write(s.pageEntry(frame + 0x40000), size, anyEntry(s, frame, 10));
  return span + 0x40000 + AT.arena;
}

export const paging: Family = (random) => {
  const s = scenarioIn(random, ['protected', 'long'], { bits: [32, 64], cpl: [0, 0, 1, 3, 3] });
  const alias = mapAlias(s) - AT.arena;
  // Turn off alignment checks, because the manual does not say whether #AC or #PF comes first.
  s.flipControl('cr0', CR0.am | mostly(random, 0, CR0.wp, 3));
  s.flipControl('cr4', random.next() & (CR4.smep | CR4.smap));
  s.flipControl('efer', mostly(random, 0, EFER.nxe, 4));
  if (random.oneIn(2)) s.flags |= FLAG.ac;
  if (s.cpl < 3) s.write(s.pageEntry(AT.code), 1, PAGE.open & ~PAGE.user);
  const [bx, operand] = [s.name('bx'), `[${s.name('bx')}]`];
  const address = alias + AT.data + 0x1000 - random.below(12);
  for (const name of ['bx', 'di'] as const) s.set(name, address);
  s.set('cx', 5);
  s.source = random.pick([
    `mov eax, ${operand}`,
    `mov ${operand}, eax`,
    `add ${operand}, eax`,
    'rep stosw',
    `jmp ${bx}`,
    `cmpxchg8b ${operand}`,
  ]);
  if (s.source.startsWith('jmp')) s.set('bx', alias + AT.landing);
  return s;
};

/** The CPU's implicit accesses to a descriptor table count as supervisor accesses, whatever the CPL. */
export const pagedDescriptors: Family = (random) => {
  const s = scenarioIn(random, ['protected', 'long'], { bits: [32, 64] });
  const alias = 0x50000;
  const entry = anyEntry(s, AT.arena, 4) | BigInt(PAGE.accessed | PAGE.dirty);
  s.write(s.pageEntry(alias), s.wideEntries ? 8 : 4, entry);
  s.write(AT.gdt + GDT.ldt + 4, 1, alias >> 16);
  // SMAP and RFLAGS.AC are never both set, because Bochs wrongly lets AC override SMAP for these accesses.
  if (random.oneIn(2)) s.flipControl('cr4', CR4.smap);
  else s.flags |= random.next() & FLAG.ac;
  s.set('ax', s.add(descriptor({ type: TYPE.data - random.below(2), dpl: 3 }), true) | 3);
  s.source = random.pick(['mov fs, ax', 'lar ecx, ax', 'verw ax']);
  s.ignore(s.registerAddress('cx'), 0xf0000);
  return s;
};
