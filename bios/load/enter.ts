/** Puts the CPU into the state that a kernel's entry point asks for. */
import type { Processor, Segment } from '../../devices/processor.js';
import { concat, littleEndian } from '../bytes.js';
import { BOOT_GDT, BOOT_PAGE_TABLES, BOOT_STACK, BOOT_STACK_TOP } from '../layout.js';
import { MIB, PAGE } from '../numbers.js';
import type { Placement } from './placement.js';
import type { EntryState } from './plan.js';

const BOOT_CS = 0x10;
const BOOT_DS = 0x18;
const GDT_SIZE = 0x20;

/** Descriptor bits 40 to 55. */
const CODE_16 = 0x009b;
const DATA_16 = 0x0093;
const FLAT_CODE = { 32: 0xc09b, 64: 0xa09b } as const;
const FLAT_DATA = 0xc093;

const CR0_PE = 1n << 0n;
const CR0_ET = 1n << 4n;
const CR0_PG = 1n << 31n;
const CR4_PAE = 1n << 5n;
const EFER_LME_LMA = 0x500n;
/** Only the bit that is always set, so interrupts are off and strings go up. */
const CLEAR_FLAGS = 2n;

const PRESENT_WRITABLE = 3;
const LARGE_PAGE = 0x80;
const ENTRIES_PER_TABLE = 512;
const MAPPED_GIB = 5;

/** The real-mode entry is the paragraph after the boot sector. */
const SETUP_ENTRY_PARAGRAPHS = 0x20;

const DATA_SEGMENTS = ['ds', 'es', 'fs', 'gs', 'ss'] as const;

/** Places what `enter` needs in memory for a 32-bit or 64-bit entry. */
export function placeEntryTables(placement: Placement, bits: 32 | 64): void {
  const descriptors = [flatDescriptor(FLAT_CODE[bits]), flatDescriptor(FLAT_DATA)];
  placement.putBytes('GDT', BOOT_GDT, concat([new Uint8Array(BOOT_CS), ...descriptors]));
  if (bits === 64) placement.putBytes('page tables', BOOT_PAGE_TABLES, identityMap());
  placement.put({ name: 'stack', start: BOOT_STACK, size: BOOT_STACK_TOP - BOOT_STACK });
}

function flatDescriptor(attributes: number): Uint8Array {
  const limitHigh = 0x0f00;
  return concat([[0xff, 0xff, 0, 0, 0], littleEndian(attributes | limitHigh, 2), [0]]);
}

function identityMap(): Uint8Array {
  const entries = new BigUint64Array((2 + MAPPED_GIB) * ENTRIES_PER_TABLE);
  const pointTo = (table: number): bigint => BigInt(BOOT_PAGE_TABLES + table * PAGE + PRESENT_WRITABLE);
  entries[0] = pointTo(1);
  for (let gib = 0; gib < MAPPED_GIB; gib++) entries[ENTRIES_PER_TABLE + gib] = pointTo(2 + gib);
  for (let page = 0; page < MAPPED_GIB * ENTRIES_PER_TABLE; page++) {
    entries[2 * ENTRIES_PER_TABLE + page] = BigInt(page * 2 * MIB + LARGE_PAGE + PRESENT_WRITABLE);
  }
  return new Uint8Array(entries.buffer);
}

/** The physical address of the first instruction. */
export function entryAddress(entry: EntryState): number {
  return entry.bits === 16 ? (entry.segment + SETUP_ENTRY_PARAGRAPHS) * 16 : entry.address;
}

/** The CPU has run nothing since its reset but the jump into the firmware. */
export function enter(cpu: Processor, entry: EntryState): void {
  cpu.set('rflags', CLEAR_FLAGS);
  cpu.set('rdx', 0n);
  cpu.set('cr0', CR0_ET);
  if (entry.bits === 16) {
    for (const name of DATA_SEGMENTS) cpu.setSegment(name, realSegment(entry.segment, DATA_16));
    cpu.setSegment('cs', realSegment(entry.segment + SETUP_ENTRY_PARAGRAPHS, CODE_16));
    cpu.set('rsp', BigInt(entry.stack));
    cpu.set('rip', 0n);
    return;
  }

  if (entry.bits === 64) {
    cpu.set('cr4', CR4_PAE);
    cpu.set('cr3', BigInt(BOOT_PAGE_TABLES));
    cpu.set('efer', EFER_LME_LMA);
  }
  cpu.set('cr0', CR0_ET | CR0_PE | (entry.bits === 64 ? CR0_PG : 0n));
  cpu.setSegment('gdtr', { selector: 0, base: BigInt(BOOT_GDT), limit: GDT_SIZE - 1, attributes: 0 });
  // With no IDT, an early exception is a triple fault at once, and not a jump through the real-mode vectors.
  cpu.setSegment('idtr', { selector: 0, base: 0n, limit: 0, attributes: 0 });
  for (const name of DATA_SEGMENTS) cpu.setSegment(name, flatSegment(BOOT_DS, FLAT_DATA));
  cpu.setSegment('cs', flatSegment(BOOT_CS, FLAT_CODE[entry.bits]));
  for (const name of ['rax', 'rbx', 'rsi'] as const) cpu.set(name, BigInt(entry[name] ?? 0));
  cpu.set('rsp', BigInt(BOOT_STACK_TOP));
  cpu.set('rip', BigInt(entry.address));
}

function realSegment(selector: number, attributes: number): Segment {
  return { selector, base: BigInt(selector * 16), limit: 0xffff, attributes };
}

function flatSegment(selector: number, attributes: number): Segment {
  return { selector, base: 0n, limit: 0xffffffff, attributes };
}
