import type { Random } from '../support/random.js';
import { Arena, BASELINE, type Descriptor, descriptor, PAGE, SEGMENTS, TSS, TYPE } from './arena.js';
import { AT, GDT, STATE } from './layout.js';

export type Mode = 'real' | 'virtual-8086' | 'protected' | 'long';
export type Bits = 16 | 32 | 64;
export type SegmentName = (typeof SEGMENTS)[number];

export const FLAG = { tf: 0x100, if: 0x200, df: 0x400, of: 0x800, nt: 0x4000, rf: 0x10000, vm: 0x20000, ac: 0x40000 };
export const STATUS_FLAGS = 0x8d5;
export const CR0 = { pe: 1, mp: 2, em: 4, ts: 8, wp: 0x10000, am: 0x40000, pg: 0x80000000 };
export const CR4 = { tsd: 4, de: 8, pse: 0x10, pae: 0x20, sse: 0x600, fsgsbase: 0x10000, smep: 1 << 20, smap: 1 << 21 };
export const EFER = { sce: 1, lme: 0x100, nxe: 0x800 };
export const REGISTERS = ['ax', 'cx', 'dx', 'bx', 'sp', 'bp', 'si', 'di'] as const;
export type Register = (typeof REGISTERS)[number];

export interface Setting {
  mode: Mode;
  /** In long mode, fewer than 64 bits means compatibility mode. */
  bits: Bits;
  cpl: number;
}

/**
 * A system test case: a machine state, and a few instructions to run in it. The state starts out valid. A function in
 * families/ then changes the state, and may make it invalid. The expected outcome comes from running the case on Bochs.
 */
export class Scenario extends Arena {
  readonly mode: Mode;
  readonly bits: Bits;
  readonly cpl: number;
  /** Whether page-table entries have 8 bytes, as with PAE or 4-level paging. */
  readonly wideEntries: boolean;
  /** The assembly to run. Its machine code is placed at `codeAddress`. */
  source = '';
  codeAddress: number = AT.code;
  /** Bits of the outcome that the manual leaves undefined, by the address of their 32-bit word. */
  readonly ignored = new Map<number, number>();
  /** Corrects Bochs's outcome where it departs from the manual. */
  amend = (_outcome: Map<number, number>): void => {};
  /** The linear address of each segment's offset 0. */
  readonly bases = {} as Record<SegmentName, number>;
  #nextGlobal: number = GDT.free;
  #nextLocal = 4;

  constructor(
    readonly random: Random,
    { mode, bits, cpl }: Setting,
  ) {
    super(Buffer.from(BASELINE.bytes));
    [this.mode, this.bits, this.cpl] = [mode, bits, cpl];
    this.wideEntries = mode === 'long' || random.oneIn(2);
    this.#setControls();
    this.#setTask();
    for (const name of SEGMENTS) this.#setPlainSegment(name);
    for (const name of REGISTERS) this.set(name, random.bits(bits === 64 ? 64 : 32));
    this.set('sp', AT.stack - this.bases.ss);
    this.start(AT.code);
    const anyFlags = random.next() & (STATUS_FLAGS | FLAG.df | FLAG.if | 0x3000);
    this.flags = 2 | anyFlags | (mode === 'virtual-8086' ? FLAG.vm : 0);
  }

  get usesParagraphs(): boolean {
    return this.mode === 'real' || this.mode === 'virtual-8086';
  }

  /** Whether the registers are in a TSS, and not in the block at `AT.state`. */
  get #isTask(): boolean {
    return this.mode === 'protected' || this.mode === 'virtual-8086';
  }

  get flagsAddress(): number {
    return this.#isTask ? AT.tss + TSS.eflags : AT.state + STATE.rflags;
  }

  get flags(): number {
    return this.read(this.flagsAddress, 4);
  }

  set flags(value: number) {
    this.write(this.flagsAddress, 4, value);
  }

  registerAddress(name: Register): number {
    const index = REGISTERS.indexOf(name);
    return this.#isTask ? AT.tss + TSS.registers + 4 * index : AT.state + 8 * index;
  }

  set(name: Register, value: number | bigint): void {
    this.write(this.registerAddress(name), this.bits === 64 ? 8 : 4, value);
  }

  /** A register's name at the given width. */
  name(register: Register, bits: number = this.bits): string {
    return { 16: '', 32: 'e', 64: 'r' }[bits] + register;
  }

  start(linear: number): void {
    this.codeAddress = linear;
    this.write(this.#isTask ? AT.tss + TSS.eip : AT.state + STATE.rip, 4, linear - this.bases.cs);
  }

  control(name: keyof typeof STATE): number {
    return this.read(AT.state + STATE[name], 4);
  }

  setControl(name: keyof typeof STATE, value: number): void {
    this.write(AT.state + STATE[name], 4, value);
  }

  flipControl(name: keyof typeof STATE, bits: number): void {
    this.setControl(name, this.control(name) ^ bits);
  }

  /** Puts a descriptor in the next two slots of the GDT or the LDT, and returns its selector with RPL 0. */
  add(entry: bigint, local = false): number {
    const selector = local ? this.#nextLocal : this.#nextGlobal;
    if (local) this.#nextLocal += 16;
    else this.#nextGlobal += 16;
    this.write(this.descriptorAddress(selector), 16, entry);
    return selector;
  }

  descriptorAddress(selector: number): number {
    return (selector & 4 ? AT.ldt : AT.gdt) + (selector & 0xfff8);
  }

  select(name: SegmentName, selector: number): void {
    const address = this.#isTask ? AT.tss + TSS.segments + 4 * SEGMENTS.indexOf(name) : AT.state + STATE[name];
    this.write(address, 2, selector);
    if (this.usesParagraphs) this.bases[name] = selector << 4;
  }

  /** Sets a segment register's initial value to a new segment. By default it has the case's privilege level. */
  setSegment(name: SegmentName, fields: Descriptor): void {
    this.select(name, this.add(descriptor({ dpl: this.cpl, ...fields })) | this.cpl);
    this.bases[name] = this.bits === 64 && name !== 'fs' && name !== 'gs' ? 0 : (fields.base ?? 0);
  }

  /** Fills the stack, so that successive pops of `size` bytes return `values`. */
  setStack(size: number, values: (number | bigint)[]): void {
    for (const [index, value] of values.entries()) this.write(AT.stack + index * size, size, value);
  }

  /** Sets the stack that the CPU switches to for an inner level. In long mode the selector is not used. */
  setInnerStack(level: number, selector: number, pointer: number | bigint): void {
    this.write(AT.tss + 4 + 8 * level, 8, pointer);
    if (this.mode !== 'long') this.write(AT.tss + 8 + 8 * level, 4, selector);
  }

  /** Returns the address of the last-level page-table entry for a linear address. */
  pageEntry(linear: number): number {
    return this.wideEntries ? AT.table + 8 * (linear >> 12) : AT.narrowTable + 4 * (linear >> 12);
  }

  ignore(address: number, bits: number): void {
    this.ignored.set(address, (this.ignored.get(address) ?? 0) | bits);
  }

  /** Ignores these flags. In real mode they are saved in the exception's frame, so the case must not move SP. */
  ignoreFlags(bits: number): void {
    if (this.mode === 'real') this.ignore(AT.stack - 4, bits << 16);
    else this.ignore(this.flagsAddress, bits);
  }

  #setControls(): void {
    const long = this.mode === 'long';
    const protection = this.mode === 'real' ? 0 : CR0.pe | CR0.pg | CR0.wp | CR0.am;
    this.setControl('cr0', 0x30 | protection);
    this.setControl('cr4', CR4.sse | (this.wideEntries ? CR4.pae : 0));
    this.setControl('efer', EFER.nxe | (long ? EFER.lme : 0));
    const below = this.wideEntries ? AT.directory + PAGE.present : AT.narrowTable + PAGE.open;
    this.write(AT.root, 4, long ? AT.pointerTable + PAGE.open : below);
  }

  #setTask(): void {
    this.write(AT.tss + TSS.ioMap, 2, 0xffff);
    if (this.mode === 'long') {
      this.write(AT.tss + 36, 8, AT.driverStack);
      this.setControl('tr', GDT.tss);
      this.setControl('ldtr', GDT.ldt);
    } else {
      this.write(AT.tss + TSS.cr3, 4, AT.root);
      this.write(AT.tss + TSS.ldt, 2, GDT.ldt);
    }
  }

  #setPlainSegment(name: SegmentName): void {
    if (this.usesParagraphs) this.select(name, AT.arena >> 4);
    else {
      const extent = this.bits === 16 ? { base: AT.arena, limit: 0xffff } : {};
      const bits = name === 'cs' ? this.bits : Math.min(this.bits, 32);
      this.setSegment(name, { type: name === 'cs' ? TYPE.code : TYPE.data, bits, ...extent });
    }
  }
}
