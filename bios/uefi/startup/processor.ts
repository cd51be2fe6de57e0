/** The CPU state in which UEFI starts a program: flat segments, SSE enabled, and on x64 all memory identity-mapped. */

import { GIB, KIB } from '../../../common/numbers.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import { struct, u8, u16 } from '../../../common/struct.js';
import { CR0, CR4, EFER_LONG_MODE, flatGdt, identityMap, identityMapSize, loadFlatSegments } from '../../flat-mode.js';
import type { Efi } from '../efi.js';
import { SPURIOUS_VECTOR, TIMER_VECTOR } from '../events/timer.js';
import { MemoryType } from '../memory/pages.js';
import { reservePages } from './memory.js';

const RFLAGS_INTERRUPTS_ON = 0x202n;

const STACK_SIZE = 256 * KIB;
const SELECTORS = { code: 0x10, data: 0x08 };

const gate = struct({ low: u16(0), selector: u16(2), type: u8(5), middle: u16(6) });
const INTERRUPT_GATE = 0x8e;
const VECTORS = 256;

function placeIdentityMap(efi: Efi): number {
  const gibibytes = Math.ceil((HIGH_MEMORY + efi.input.ram.high) / GIB);
  const address = reservePages(efi, MemoryType.BootServicesData, identityMapSize(gibibytes));
  efi.platform.memory.write(address, identityMap(address, gibibytes));
  return address;
}

function loadTable(efi: Efi, register: 'gdtr' | 'idtr', table: Uint8Array): void {
  const address = reservePages(efi, MemoryType.BootServicesData, table.length);
  efi.platform.memory.write(address, table);
  efi.cpu.setSegment(register, { selector: 0, base: BigInt(address), limit: table.length - 1, attributes: 0 });
}

/**
 * The IDT has no gates for exceptions. An exception therefore ends the run as a triple fault, and the report shows the
 * faulting instruction.
 */
function interruptTable(efi: Efi): Uint8Array {
  const gateSize = 2 * efi.guest.wordSize;
  const table = new Uint8Array(VECTORS * gateSize);
  for (const [vector, stub] of [
    [TIMER_VECTOR, efi.stub('(timer)')],
    [SPURIOUS_VECTOR, efi.stub('(spurious)')],
  ]) {
    gate.write(
      table,
      { low: stub, middle: stub >>> 16, selector: SELECTORS.code, type: INTERRUPT_GATE },
      vector * gateSize,
    );
  }
  return table;
}

export function setUpProcessor(efi: Efi): void {
  const { cpu, bits } = efi;
  loadTable(efi, 'gdtr', flatGdt(bits, SELECTORS));
  loadTable(efi, 'idtr', interruptTable(efi));

  const long = bits === 64;
  cpu.set('cr4', CR4.osfxsr | CR4.osxmmexcpt | (long ? CR4.pae : 0n));
  if (long) {
    cpu.set('cr3', BigInt(placeIdentityMap(efi)));
    cpu.set('efer', EFER_LONG_MODE);
  }
  cpu.set('cr0', CR0.pe | CR0.mp | CR0.et | CR0.ne | (long ? CR0.wp | CR0.pg : 0n));
  loadFlatSegments(cpu, bits, SELECTORS);
  cpu.set('rsp', BigInt(reservePages(efi, MemoryType.BootServicesData, STACK_SIZE) + STACK_SIZE));
  cpu.set('rip', BigInt(efi.stub('(boot)')));
  cpu.set('rflags', RFLAGS_INTERRUPTS_ON);
}
