/** The processor state that GETSEC reads and sets (Intel SDM, volume 2, "Safer Mode Extensions Reference"). */
import { PAGE } from '../../common/numbers.js';
import type { Processor, Segment } from '../processor.js';

/** A `Processor` that also gives access to hidden state, by the field names in core-asm/state/fields.ts. */
export interface SmxProcessor extends Processor {
  field(name: string): bigint;
  setField(name: string, value: bigint): void;
}

export const CR0 = { pe: 1n, ne: 0x20n, wp: 1n << 16n, am: 1n << 18n, nw: 1n << 29n, cd: 1n << 30n, pg: 1n << 31n };
const CR4_SMXE = 0x4000n;
const FLAT = { code: 0xc09b, data: 0xc093 };

const VARIABLE_MTRRS = 8;
const MTRR_ENABLED = 0x800n;
const WRITE_BACK = 6n;

export interface EntryPoint {
  gdtBase: number;
  gdtLimit: number;
  /** The selector for CS. The data segments use the following descriptor. */
  code: number;
  address: number;
}

/** Sets the state in which every CPU enters the MLE (the launched kernel): flat 32-bit protected mode, NMI masked. */
export function enterMle(cpu: SmxProcessor, { gdtBase, gdtLimit, code, address }: EntryPoint): void {
  const flat = (selector: number, attributes: number): Segment => ({
    selector,
    base: 0n,
    limit: 0xffff_ffff,
    attributes,
  });
  cpu.set('cr0', (cpu.get('cr0') & ~(CR0.pg | CR0.cd | CR0.nw | CR0.am | CR0.wp)) | CR0.pe | CR0.ne);
  cpu.set('efer', 0n);
  cpu.set('cr4', CR4_SMXE);
  cpu.set('rflags', 2n);
  cpu.set('dr7', 0x400n);
  cpu.setSegment('gdtr', { selector: 0, base: BigInt(gdtBase), limit: gdtLimit, attributes: 0 });
  cpu.setSegment('cs', flat(code, FLAT.code));
  for (const name of ['ds', 'es', 'ss'] as const) cpu.setSegment(name, flat(code + 8, FLAT.data));
  cpu.setField('debugControl', 0n);
  cpu.setField('nmiBlocked', 1n);
  cpu.set('rip', BigInt(address));
}

/**
 * Whether the MTRRs make every page of a range write-back. The range must be above 1 MiB, as fixed MTRRs are ignored.
 */
export function isWriteBack(cpu: SmxProcessor, start: number, size: number): boolean {
  const fallback = cpu.field('mtrrDefault');
  if (!(fallback & MTRR_ENABLED)) return false;
  const ranges = Array.from({ length: VARIABLE_MTRRS }, (_, index) => ({
    base: cpu.field(`mtrrBase${index}`),
    mask: cpu.field(`mtrrMask${index}`),
  })).filter(({ mask }) => mask & MTRR_ENABLED);
  for (let page = start; page < start + size; page += PAGE) {
    const matches = ranges.filter(({ base, mask }) => ((base ^ BigInt(page)) & mask) >> 12n === 0n);
    const types = matches.length > 0 ? matches.map(({ base }) => base) : [fallback];
    if (types.some((type) => (type & 0xffn) !== WRITE_BACK)) return false;
  }
  return true;
}
