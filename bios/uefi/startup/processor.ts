/** The CPU as UEFI hands it to a program: flat segments, SSE on, and on x64 all of memory mapped onto itself. */
import { concat } from '../../bytes.js';
import { HIGH_MEMORY } from '../../layout.js';
import { GIB, KIB, MIB, PAGE } from '../../numbers.js';
import { struct, u8, u16 } from '../../struct.js';
import type { Efi } from '../efi.js';
import { SPURIOUS_VECTOR, TIMER_VECTOR } from '../events/timer.js';
import { MemoryType } from '../memory/pages.js';
import { reservePages } from './memory.js';

const CR0 = { pe: 1n, mp: 2n, et: 0x10n, ne: 0x20n, wp: 1n << 16n, pg: 1n << 31n } as const;
const CR4 = { pae: 0x20n, osfxsr: 0x200n, osxmmexcpt: 0x400n } as const;
const EFER_LONG_MODE = 0x500n;
const RFLAGS_INTERRUPTS_ON = 0x202n;

const STACK_SIZE = 256 * KIB;
const CODE_SELECTOR = 0x10;
const DATA_SELECTOR = 0x08;
const DATA_ATTRIBUTES = 0xc093;
const CODE_ATTRIBUTES = { 32: 0xc09b, 64: 0xa09b } as const;
const FLAT_LIMIT = 0xffff_ffff;

const PRESENT_WRITABLE = 3;
const LARGE_PAGE = 0x80;
const LARGE_PAGE_SIZE = 2 * MIB;

const descriptor = struct({ limit: u16(0), attributes: u16(5) }, 8);
const gate = struct({ low: u16(0), selector: u16(2), type: u8(5), middle: u16(6) });
const INTERRUPT_GATE = 0x8e;
const VECTORS = 256;

function place(efi: Efi, size: number, build: (address: number) => Uint8Array): number {
  const address = reservePages(efi, MemoryType.BootServicesData, size);
  efi.platform.memory.write(address, build(address));
  return address;
}

function identityMap(efi: Efi): number {
  const gibibytes = Math.ceil((HIGH_MEMORY + efi.input.ram.high) / GIB);
  const size = (2 + gibibytes) * PAGE;
  return place(efi, size, (address) => {
    const view = new DataView(new ArrayBuffer(size));
    const set = (table: number, index: number, entry: number): void =>
      view.setBigUint64(table * PAGE + 8 * index, BigInt(entry + PRESENT_WRITABLE), true);
    set(0, 0, address + PAGE);
    for (let index = 0; index < gibibytes; index++) set(1, index, address + (2 + index) * PAGE);
    for (let at = 0; at < gibibytes * GIB; at += LARGE_PAGE_SIZE) set(2, at / LARGE_PAGE_SIZE, at + LARGE_PAGE);
    return new Uint8Array(view.buffer);
  });
}

/** Exceptions have no gates. One ends the run at once as a triple fault, whose report shows the faulting instruction. */
function interruptTable(efi: Efi): Uint8Array {
  const gateSize = 2 * efi.guest.wordSize;
  const table = new Uint8Array(VECTORS * gateSize);
  for (const [vector, stub] of [
    [TIMER_VECTOR, efi.stub('(timer)')],
    [SPURIOUS_VECTOR, efi.stub('(spurious)')],
  ]) {
    gate.write(
      table,
      { low: stub, middle: stub >>> 16, selector: CODE_SELECTOR, type: INTERRUPT_GATE },
      vector * gateSize,
    );
  }
  return table;
}

export function setUpProcessor(efi: Efi): void {
  const { cpu, bits } = efi;
  const codeAttributes = CODE_ATTRIBUTES[bits];
  const flat = (attributes: number): Uint8Array => descriptor.encode({ limit: 0xffff, attributes: attributes | 0xf00 });
  const tables = {
    gdtr: concat([new Uint8Array(descriptor.size), flat(DATA_ATTRIBUTES), flat(codeAttributes)]),
    idtr: interruptTable(efi),
  };
  for (const name of ['gdtr', 'idtr'] as const) {
    const table = tables[name];
    const base = BigInt(place(efi, table.length, () => table));
    cpu.setSegment(name, { selector: 0, base, limit: table.length - 1, attributes: 0 });
  }

  const long = bits === 64;
  cpu.set('cr4', CR4.osfxsr | CR4.osxmmexcpt | (long ? CR4.pae : 0n));
  if (long) {
    cpu.set('cr3', BigInt(identityMap(efi)));
    cpu.set('efer', EFER_LONG_MODE);
  }
  cpu.set('cr0', CR0.pe | CR0.mp | CR0.et | CR0.ne | (long ? CR0.wp | CR0.pg : 0n));
  cpu.setSegment('cs', { selector: CODE_SELECTOR, base: 0n, limit: FLAT_LIMIT, attributes: codeAttributes });
  for (const name of ['ds', 'es', 'fs', 'gs', 'ss'] as const) {
    cpu.setSegment(name, { selector: DATA_SELECTOR, base: 0n, limit: FLAT_LIMIT, attributes: DATA_ATTRIBUTES });
  }
  cpu.set('rsp', BigInt(reservePages(efi, MemoryType.BootServicesData, STACK_SIZE) + STACK_SIZE));
  cpu.set('rip', BigInt(efi.stub('(boot)')));
  cpu.set('rflags', RFLAGS_INTERRUPTS_ON);
}
