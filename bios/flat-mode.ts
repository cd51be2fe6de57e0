/** Flat segments and identity-mapped page tables, for the 32-bit and 64-bit kernel entries and for the UEFI. */

import { GIB, MIB, PAGE } from '../common/numbers.js';
import { struct, u16 } from '../common/struct.js';
import type { Processor, Segment } from '../devices/processor.js';

export const CR0 = { pe: 1n, mp: 2n, et: 0x10n, ne: 0x20n, wp: 1n << 16n, pg: 1n << 31n } as const;
export const CR4 = { pae: 0x20n, osfxsr: 0x200n, osxmmexcpt: 0x400n } as const;
/** LME and LMA. */
export const EFER_LONG_MODE = 0x500n;

export const DATA_SEGMENTS = ['ds', 'es', 'fs', 'gs', 'ss'] as const;

export interface Selectors {
  code: number;
  data: number;
}

/** The segment attributes, which are bits 40 to 55 of a descriptor. */
const FLAT_CODE = { 32: 0xc09b, 64: 0xa09b } as const;
const FLAT_DATA = 0xc093;
const LIMIT_HIGH = 0x0f00;
const descriptor = struct({ limit: u16(0), attributes: u16(5) }, 8);

const PRESENT_WRITABLE = 3;
const LARGE_PAGE = 0x80;
const LARGE_PAGE_SIZE = 2 * MIB;
const ENTRIES_PER_TABLE = 512;

/** A GDT with flat code and data descriptors at these selectors, and null descriptors elsewhere. */
export function flatGdt(bits: 32 | 64, { code, data }: Selectors): Uint8Array {
  const table = new Uint8Array(Math.max(code, data) + descriptor.size);
  descriptor.write(table, { limit: 0xffff, attributes: FLAT_CODE[bits] | LIMIT_HIGH }, code);
  descriptor.write(table, { limit: 0xffff, attributes: FLAT_DATA | LIMIT_HIGH }, data);
  return table;
}

export function loadFlatSegments(cpu: Processor, bits: 32 | 64, { code, data }: Selectors): void {
  const flat = (selector: number, attributes: number): Segment => ({
    selector,
    base: 0n,
    limit: 0xffff_ffff,
    attributes,
  });
  for (const name of DATA_SEGMENTS) cpu.setSegment(name, flat(data, FLAT_DATA));
  cpu.setSegment('cs', flat(code, FLAT_CODE[bits]));
}

/** The size of the tables that `identityMap` builds: one PML4, one PDPT, and one page directory per GiB. */
export function identityMapSize(gibibytes: number): number {
  return (2 + gibibytes) * PAGE;
}

/**
 * Builds page tables that identity-map memory. The first `gibibytes` GiB get 2 MiB pages, and the rest, up to `end`,
 * gets 1 GiB pages. The tables must be placed at `address`.
 */
export function identityMap(address: number, gibibytes: number, end = 0): Uint8Array {
  const entries = new BigUint64Array(identityMapSize(gibibytes) / 8);
  const pointTo = (table: number): bigint => BigInt(address + table * PAGE + PRESENT_WRITABLE);
  entries[0] = pointTo(1);
  for (let gib = 0; gib < gibibytes; gib++) entries[ENTRIES_PER_TABLE + gib] = pointTo(2 + gib);
  for (let gib = gibibytes; gib * GIB < end; gib++) {
    entries[ENTRIES_PER_TABLE + gib] = BigInt(gib * GIB + LARGE_PAGE + PRESENT_WRITABLE);
  }
  for (let page = 0; page < (gibibytes * GIB) / LARGE_PAGE_SIZE; page++) {
    entries[2 * ENTRIES_PER_TABLE + page] = BigInt(page * LARGE_PAGE_SIZE + LARGE_PAGE + PRESENT_WRITABLE);
  }
  return new Uint8Array(entries.buffer);
}
