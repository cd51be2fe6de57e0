import { Random } from '../support/random.js';
import { ARENA_SIZE, AT, ENTRY, EXCEPTIONS, GDT, STATE, TSS_SIZE } from './layout.js';

/** Descriptor types. They include the S bit, which is set for code and data segments. */
export const TYPE = {
  tss16: 1,
  ldt: 2,
  callGate16: 4,
  taskGate: 5,
  interruptGate16: 6,
  trapGate16: 7,
  tss: 9,
  callGate: 12,
  interruptGate: 14,
  trapGate: 15,
  /** Add this to the type of a TSS to mark the TSS as busy. */
  busy: 2,
  data: 0x13,
  code: 0x1b,
} as const;

export interface Descriptor {
  type: number;
  dpl?: number;
  absent?: boolean;
  base?: number;
  /** The limit in bytes. Above 1 MiB it is rounded up to the end of a page. */
  limit?: number;
  bits?: number;
}

export interface Gate {
  type: number;
  dpl?: number;
  absent?: boolean;
  selector: number;
  offset?: number;
  /** The number of parameters of a call gate, or the IST index of a long-mode interrupt gate. */
  count?: number;
}

const access = ({ type, dpl = 0, absent }: Descriptor | Gate) => type | (dpl << 5) | (absent ? 0 : 0x80);
const join = (low: number, high: number) => BigInt(low >>> 0) | (BigInt(high >>> 0) << 32n);

export function descriptor(fields: Descriptor): bigint {
  const { base = 0, limit = 0xffffffff, bits = 32 } = fields;
  const [scaled, granular] = limit > 0xfffff ? [limit >>> 12, 8] : [limit, 0];
  const flags = granular | (fields.type & 0x10 ? { 16: 0, 32: 4, 64: 2, 96: 6 }[bits] : 0);
  const high = (base & 0xff000000) | (flags << 20) | (scaled & 0xf0000) | (access(fields) << 8) | ((base >> 16) & 0xff);
  return join((base << 16) | (scaled & 0xffff), high);
}

export function gate(fields: Gate): bigint {
  const { selector, offset = 0, count = 0 } = fields;
  return join((selector << 16) | (offset & 0xffff), (offset & 0xffff0000) | (access(fields) << 8) | count);
}

export const TSS = { cr3: 28, eip: 32, eflags: 36, registers: 40, segments: 72, ldt: 96, trap: 100, ioMap: 102 };
export const SEGMENTS = ['es', 'cs', 'ss', 'ds', 'fs', 'gs'] as const;
export const PAGE = { present: 1, writable: 2, user: 4, accessed: 0x20, dirty: 0x40, large: 0x80, open: 0x67 } as const;

/**
 * Here, the arena is the guest memory that a test case (see scenario.ts) sets up and changes. This class accesses it by
 * guest address.
 */
export class Arena {
  constructor(readonly bytes: Buffer = Buffer.alloc(ARENA_SIZE)) {}

  /**
   * Writes a value, using only the low 16 bits of the address. The guest sees pages 1 to 5 of the arena repeated in
   * each 64 KiB of the first 256 KiB, so that 16-bit offsets can wrap around.
   */
  write(address: number, size: number, value: number | bigint): void {
    for (let index = 0; index < size; index++) {
      this.bytes[(address + index) & 0xffff] = Number((BigInt(value) >> BigInt(8 * index)) & 0xffn);
    }
  }

  read(address: number, size: number): number {
    return this.bytes.readUIntLE(address & 0xffff, size);
  }
}

function buildPageTables(arena: Arena): void {
  for (let page = 0; page < 0x40; page++) {
    const shared = page % 16 >= 1 && page % 16 <= 5;
    if (!shared && page >> 4 !== AT.arena >> 16) continue;
    const entry = AT.arena + (page % 16) * 0x1000 + (shared ? PAGE.open : PAGE.open & ~PAGE.user);
    if (page % 16 > 13) continue;
    arena.write(AT.table + 8 * page, 8, entry);
    arena.write(AT.narrowTable + 4 * page, 4, entry);
  }
  arena.write(AT.directory, 8, AT.table + PAGE.open);
  arena.write(AT.pointerTable, 8, AT.directory + PAGE.open);
}

function buildExits(arena: Arena): void {
  for (let vector = 0; vector <= EXCEPTIONS; vector++) {
    const task = AT.exitTasks + vector * TSS_SIZE;
    const selector = vector < EXCEPTIONS ? GDT.exitTasks + 8 * vector : GDT.driverTask;
    const stub = AT.driver + vector * ENTRY.stubSize;
    arena.write(AT.gdt + selector, 8, descriptor({ type: TYPE.tss, base: task, limit: TSS_SIZE - 1 }));
    if (vector === EXCEPTIONS) break;
    arena.write(task + TSS.cr3, 4, AT.root);
    arena.write(task + TSS.eip, 4, stub + ENTRY.exit32);
    arena.write(task + TSS.eflags, 4, 2);
    arena.write(task + TSS.registers + 16, 4, AT.driverStack);
    for (const [index, name] of SEGMENTS.entries()) {
      arena.write(task + TSS.segments + 4 * index, 2, name === 'cs' ? GDT.driverCode32 : GDT.driverData32);
    }
    arena.write(AT.ivt + 4 * vector, 4, (AT.arena << 12) + stub + ENTRY.exit16 - AT.arena);
    arena.write(AT.idt32 + 8 * vector, 8, gate({ type: TYPE.taskGate, dpl: 3, selector }));
    const exit64 = { type: TYPE.interruptGate, dpl: 3, selector: GDT.driverCode64, offset: stub + ENTRY.exit64 };
    arena.write(AT.idt64 + 16 * vector, 8, gate({ ...exit64, count: 1 }));
  }
}

function buildBaseline(): Arena {
  const arena = new Arena();
  const random = new Random(1);
  arena.bytes.fill(0xff, AT.code - AT.arena, AT.data - AT.arena);
  for (let address: number = AT.data; address < AT.root; address += 4) arena.write(address, 4, random.next());
  const near = { base: AT.arena, limit: 0xffff, bits: 16 };
  arena.write(AT.gdt + GDT.driverCode32, 8, descriptor({ type: TYPE.code }));
  arena.write(AT.gdt + GDT.driverData32, 8, descriptor({ type: TYPE.data }));
  arena.write(AT.gdt + GDT.driverCode64, 8, descriptor({ type: TYPE.code, bits: 64 }));
  arena.write(AT.gdt + GDT.driverCode16, 8, descriptor({ type: TYPE.code, ...near }));
  arena.write(AT.gdt + GDT.driverData16, 8, descriptor({ type: TYPE.data, ...near }));
  arena.write(AT.gdt + GDT.tss, 8, descriptor({ type: TYPE.tss, base: AT.tss, limit: TSS_SIZE - 1 }));
  arena.write(AT.gdt + GDT.ldt, 8, descriptor({ type: TYPE.ldt, base: AT.ldt, limit: 0xf7 }));
  arena.write(AT.state + STATE.vector, 1, 0xff);
  arena.write(AT.state + STATE.errorCode, 4, -1);
  arena.write(AT.state + STATE.dr6, 4, 0xffff0ff0);
  arena.write(AT.state + STATE.dr7, 4, 0x400);
  buildPageTables(arena);
  buildExits(arena);
  return arena;
}

/** The arena that every test case starts from. */
export const BASELINE = buildBaseline();
