/** Puts the CPU into the state that a kernel's entry point asks for. */
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { Processor, Segment } from '../../devices/processor.js';
import {
  CR0,
  CR4,
  DATA_SEGMENTS,
  EFER_LONG_MODE,
  flatGdt,
  identityMap,
  loadFlatSegments,
  type Selectors,
} from '../flat-mode.js';
import { BOOT_GDT, BOOT_PAGE_TABLES, BOOT_STACK, BOOT_STACK_TOP } from '../layout.js';
import type { Placement } from './placement.js';
import type { EntryState, EntryTables } from './plan.js';

/** The boot protocol's __BOOT_CS and __BOOT_DS. */
export const LINUX_SELECTORS: Selectors = { code: 0x10, data: 0x18 };
/**
 * Multiboot 1 and PVH leave the selectors undefined, but small kernels rely on the selectors that QEMU happens to use.
 */
export const QEMU_SELECTORS: Selectors = { code: 0x08, data: 0x10 };

const FIXED_TABLES: EntryTables = { gdt: BOOT_GDT, stackTop: BOOT_STACK_TOP, selectors: LINUX_SELECTORS };
const GDT_SIZE = 0x20;
const STACK_SIZE = BOOT_STACK_TOP - BOOT_STACK;

/** The attributes of the real-mode segments, as bits 40 to 55 of a descriptor. */
const CODE_16 = 0x009b;
const DATA_16 = 0x0093;

/** An RFLAGS value with only the reserved bit 1 set, so IF and DF are clear. */
const CLEAR_FLAGS = 2n;
const INTERRUPTS_ON = 0x200n;

/**
 * At `BOOT_PAGE_TABLES` there is room for this many page directories, which map 1 GiB each. Higher RAM is mapped with
 * 1 GiB pages.
 */
const PAGE_DIRECTORIES = 5;

/**
 * Linux's real-mode entry point follows the 512-byte boot sector, so it is this many paragraphs into the setup code.
 */
const SETUP_ENTRY_PARAGRAPHS = 0x20;

/** Places what `enter` needs in memory for a 32-bit or 64-bit entry. */
export function placeEntryTables(placement: Placement, bits: 32 | 64): void {
  placement.putBytes('GDT', BOOT_GDT, flatGdt(bits, LINUX_SELECTORS));
  if (bits === 64) {
    const tables = identityMap(BOOT_PAGE_TABLES, PAGE_DIRECTORIES, HIGH_MEMORY + placement.ram.high);
    placement.putBytes('page tables', BOOT_PAGE_TABLES, tables);
  }
  placement.put({ name: 'stack', start: BOOT_STACK, size: STACK_SIZE });
}

/** Places the GDT and the stack of a 32-bit entry in the first free pages at or above their usual addresses. */
export function placeMovableTables(placement: Placement, selectors: Selectors): EntryTables {
  // The GDT always has a flat data segment at selector 0x18, even with QEMU's selectors. GRUB uses 0x18 for data, and a
  // kernel that was written for GRUB may load that selector again.
  const table = flatGdt(32, LINUX_SELECTORS);
  table.set(flatGdt(32, selectors));
  const gdt = placement.putLow('GDT', [table], BOOT_GDT);
  const stack = placement.putLow('stack', [new Uint8Array(STACK_SIZE)], BOOT_STACK);
  return { gdt, stackTop: stack + STACK_SIZE, selectors };
}

/** The physical address of the first instruction. */
export function entryAddress(entry: EntryState): number {
  return entry.bits === 16 ? (entry.segment + SETUP_ENTRY_PARAGRAPHS) * 16 : entry.address;
}

/** Sets up the CPU to run a kernel's first instruction. Apart from CS:IP, the CPU must still be in its reset state. */
export function enter(cpu: Processor, entry: EntryState): void {
  cpu.set('rflags', CLEAR_FLAGS);
  cpu.set('rdx', 0n);
  cpu.set('cr0', CR0.et);
  if (entry.bits === 16) {
    for (const name of DATA_SEGMENTS) cpu.setSegment(name, realSegment(entry.segment, DATA_16));
    cpu.setSegment('cs', realSegment(entry.segment + SETUP_ENTRY_PARAGRAPHS, CODE_16));
    cpu.set('rsp', BigInt(entry.stack));
    cpu.set('rip', 0n);
    return;
  }

  const { gdt, stackTop, selectors } = entry.tables ?? FIXED_TABLES;
  if (entry.bits === 64) {
    cpu.set('cr4', CR4.pae);
    cpu.set('cr3', BigInt(BOOT_PAGE_TABLES));
    cpu.set('efer', EFER_LONG_MODE);
  }
  cpu.set('cr0', CR0.et | CR0.pe | (entry.bits === 64 ? CR0.pg : 0n));
  cpu.setSegment('gdtr', { selector: 0, base: BigInt(gdt), limit: GDT_SIZE - 1, attributes: 0 });
  // With an empty IDT, an early exception triple-faults immediately instead of jumping through the real-mode vectors.
  cpu.setSegment('idtr', { selector: 0, base: 0n, limit: 0, attributes: 0 });
  loadFlatSegments(cpu, entry.bits, selectors);
  for (const name of ['rax', 'rbx', 'rsi'] as const) cpu.set(name, BigInt(entry[name] ?? 0));
  cpu.set('rsp', BigInt(stackTop));
  cpu.set('rip', BigInt(entry.address));
}

/**
 * Jumps to boot code as SeaBIOS does: with the drive number in DL, interrupts enabled, and every segment register
 * except CS set to 0.
 */
export function enterBootSector(cpu: Processor, address: number, drive: number, stack: number): void {
  cpu.set('cr0', CR0.et);
  cpu.set('rflags', CLEAR_FLAGS | INTERRUPTS_ON);
  cpu.setSegment('idtr', { selector: 0, base: 0n, limit: 0x3ff, attributes: 0 });
  for (const name of DATA_SEGMENTS) cpu.setSegment(name, realSegment(0, DATA_16));
  cpu.setSegment('cs', realSegment((address >> 4) & 0xf000, CODE_16));
  for (const name of ['rbx', 'rcx', 'rsi', 'rdi', 'rbp'] as const) cpu.set(name, 0n);
  cpu.set('rax', 0xaa55n);
  cpu.set('rdx', BigInt(drive));
  cpu.set('rsp', BigInt(stack));
  cpu.set('rip', BigInt(address & 0xffff));
}

function realSegment(selector: number, attributes: number): Segment {
  return { selector, base: BigInt(selector * 16), limit: 0xffff, attributes };
}
