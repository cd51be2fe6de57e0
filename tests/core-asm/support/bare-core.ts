import type { Segment } from '../../../devices/processor.js';
import { Core, type CoreBus, type CoreConfig, type Stop } from '../../../host/machine/core/core.js';
import { parseCpu } from '../../../host/options/cpu.js';
import { coreUnderTest } from '../../support/core.js';

export type BareMode = 'real' | 'virtual-8086' | 'protected-16' | 'protected' | 'compatibility' | 'long';

export interface BareOptions {
  mode?: BareMode;
  /** The CPU model and features, in the syntax of `--cpu`. */
  cpu?: string;
  engine?: 'jit' | 'interpreter';
  translateAfter?: number;
  compilesInBackground?: boolean;
  /** Starts at privilege level 3. */
  user?: boolean;
  /** Turns on PAE paging outside long mode. Long mode always has paging. */
  paging?: boolean;
  /** Bytes of RAM. */
  ram?: number;
  /** Further settings of the core, such as a small `poolSize`. */
  config?: Partial<CoreConfig>;
  module?: WebAssembly.Module;
  /**
   * The linear address at which to map the GDT, IDT, TSS, handlers and their stack. If it is given, nothing else is
   * mapped.
   */
  systemBase?: bigint;
  bus?: Partial<CoreBus>;
}

/** Physical addresses. The test may use all memory from `free` up. */
export const BARE = {
  gdt: 0x1000,
  tss: 0x1800,
  idt: 0x2000,
  /** The interrupt handlers, which are one HLT for each vector. */
  handlers: 0x3000,
  systemStack: 0x5000,
  stack: 0x7000,
  code: 0x8000,
  pageTables: 0x40000,
  free: 0x100000,
} as const;

/** The first six selectors are the same as Linux's, so that a segment register reads the same here as on the host. */
export const SELECTOR = {
  code32: 0x08,
  code64: 0x10,
  data: 0x18,
  userCode32: 0x23,
  userData: 0x2b,
  userCode64: 0x33,
  tss: 0x40,
  code16: 0x50,
  userCode16: 0x5b,
  /** From here to 0x7f8 the GDT is empty. */
  free: 0x60,
} as const;

export const PAGE = { present: 1n, writable: 2n, user: 4n, all: 7n, noExecute: 1n << 63n } as const;

const ATTRIBUTES = new Map<number, number>([
  [SELECTOR.code32, 0xc09b],
  [SELECTOR.code64, 0xa09b],
  [SELECTOR.data, 0xc093],
  [SELECTOR.userCode32, 0xc0fb],
  [SELECTOR.userData, 0xc0f3],
  [SELECTOR.userCode64, 0xa0fb],
  [SELECTOR.code16, 0x809b],
  [SELECTOR.userCode16, 0x80fb],
]);
const CODE_SELECTORS = {
  'protected-16': [SELECTOR.code16, SELECTOR.userCode16],
  protected: [SELECTOR.code32, SELECTOR.userCode32],
  compatibility: [SELECTOR.code32, SELECTOR.userCode32],
  long: [SELECTOR.code64, SELECTOR.userCode64],
};
const DATA_SEGMENTS = ['ss', 'ds', 'es', 'fs', 'gs'] as const;
const HLT = 0xf4;
const CR0_PE = 1n;
const CR0_MP_ET_NE_WP_AM = 0x50032n;
const CR0_PG = 1n << 31n;
const CR4_PAE = 0x20n;
const CR4_OSFXSR_OSXMMEXCPT = 0x600n;
const CR4_OSXSAVE = 0x40000n;
const EFER_LME_LMA = 0x500n;
const EFER_NXE = 0x800n;
const RFLAGS_VM = 0x20000n;
const FRAME = 0xffffffffff000n;

/**
 * A CPU with no board, ready to run at `BARE.code`. It has flat segments, and SSE is enabled, as is AVX if the model
 * has it. RAM is identity-mapped and accessible to user mode. Every vector leads to a HLT at level 0.
 */
export class BareCore {
  readonly core: Core;
  readonly exceptions: { vector: number; errorCode: number | undefined; rip: bigint }[] = [];
  readonly portWrites: { port: number; size: number; value: number }[] = [];
  readonly #mode: BareMode;
  readonly #long: boolean;
  #nextTable: number = BARE.pageTables + 0x1000;

  constructor(options: BareOptions = {}) {
    const { mode = 'long', engine = 'interpreter', translateAfter = 1, ram = 0x200000, systemBase } = options;
    this.#mode = mode;
    this.#long = mode === 'long' || mode === 'compatibility';
    const config = { lowRam: ram, highRam: 0, romSize: 0, engine, seed: 1n, translateAfter };
    // `hasSpareCore` keeps changing its answer, as on a busy host, where a CPU is free only some of the time.
    let asked = 0;
    const background = { withHints: <T>(create: () => T) => create(), hasSpareCore: () => ++asked % 4 < 2 };
    const backgroundCompiling = options.compilesInBackground ? background : undefined;
    const { features } = parseCpu(options.cpu ?? 'x86-64-v2');
    this.core = new Core(
      options.module ?? coreUnderTest(),
      { ...config, ...options.config, backgroundCompiling, features },
      { ...this.#quietBus(), ...options.bus },
    );
    const { cpu, memory } = this.core;
    const paging = this.#long || options.paging;
    memory.fill(BARE.handlers, 256, HLT);
    if (mode !== 'real') this.#buildSystemTables(systemBase ?? 0n);
    for (let vector = 0; vector < 256; vector++) {
      this.setHandler(vector, (systemBase ?? 0n) + BigInt(BARE.handlers + vector));
    }
    if (paging && systemBase === undefined) this.map(0n, 0, ram, PAGE.all);
    else if (paging) this.map(systemBase, 0, BARE.systemStack, PAGE.present | PAGE.writable);

    cpu.set('cr3', BigInt(BARE.pageTables));
    cpu.set('cr4', CR4_OSFXSR_OSXMMEXCPT | (paging ? CR4_PAE : 0n));
    if (features.includes('xsave')) {
      cpu.set('cr4', cpu.get('cr4') | CR4_OSXSAVE);
      cpu.setField('xcr0', features.includes('avx') ? 7n : 3n);
    }
    cpu.set('efer', EFER_NXE | (this.#long ? EFER_LME_LMA : 0n));
    cpu.set('cr0', CR0_MP_ET_NE_WP_AM | (mode === 'real' ? 0n : CR0_PE) | (paging ? CR0_PG : 0n));
    cpu.set('rflags', mode === 'virtual-8086' ? RFLAGS_VM | 2n : 2n);
    this.#loadSegments(options.user ?? false);
    cpu.set('rsp', BigInt(BARE.stack));
    cpu.set('rip', BigInt(BARE.code));
  }

  /** Runs `code` from `BARE.code`, with a HLT after it. At level 3, that HLT adds a final #GP to `exceptions`. */
  execute(code: ArrayLike<number>, instructions = 1_000_000): Stop {
    this.core.memory.write(BARE.code, Uint8Array.of(...Array.from(code), HLT));
    this.core.cpu.set('rip', BigInt(BARE.code));
    return this.run(instructions);
  }

  run(instructions = 1_000_000): Stop {
    return this.core.run(Number.POSITIVE_INFINITY, this.core.instructions + instructions);
  }

  /** Maps 4 KiB pages. It does not flush the TLB. */
  map(linear: bigint, physical: number, length: number, flags: bigint): void {
    for (let offset = 0; offset < length; offset += 0x1000) {
      this.write64(this.pageEntry(linear + BigInt(offset)), BigInt(physical + offset) | flags);
    }
  }

  /** Returns the physical address of the last-level entry for `linear`. Creates the tables above it if necessary. */
  pageEntry(linear: bigint): number {
    let table: number = BARE.pageTables;
    for (let shift = this.#long ? 39n : 30n; ; shift -= 9n) {
      const entry = table + 8 * Number((linear >> shift) & 511n);
      if (shift === 12n) return entry;
      if (this.read64(entry) === 0n) {
        // In the top level of PAE paging, the writable and user bits are reserved.
        this.write64(entry, BigInt(this.#nextTable) | (shift === 30n && !this.#long ? PAGE.present : PAGE.all));
        this.#nextTable += 0x1000;
      }
      table = Number(this.read64(entry) & FRAME);
    }
  }

  /** Points a vector at level-0 code, through an interrupt gate whose DPL is `privilege`. */
  setHandler(vector: number, linear: bigint, privilege = 3): void {
    if (this.#mode === 'real') {
      this.core.memory.write(4 * vector, new Uint8Array(Uint16Array.of(Number(linear), 0).buffer));
      return;
    }
    const selector = BigInt(this.#long ? SELECTOR.code64 : SELECTOR.code32);
    const type = BigInt(0x8e | (privilege << 5));
    const gate = BARE.idt + vector * (this.#long ? 16 : 8);
    this.write64(gate, (linear & 0xffffn) | (selector << 16n) | (type << 40n) | ((linear & 0xffff0000n) << 32n));
    if (this.#long) this.write64(gate + 8, linear >> 32n);
  }

  /**
   * Writes a GDT entry. `limit` is the descriptor's 20-bit field, and `attributes` has the same format as in `Segment`.
   */
  setDescriptor(selector: number, base: bigint, limit: number, attributes: number): void {
    const low = BigInt(limit & 0xffff) | ((base & 0xffffffn) << 16n);
    const high = BigInt(attributes | ((limit >> 8) & 0xf00)) | (((base >> 24n) & 0xffn) << 16n);
    this.write64(BARE.gdt + (selector & ~7), low | (high << 40n));
  }

  read64(physical: number): bigint {
    return new BigUint64Array(this.core.memory.read(physical, 8).buffer)[0];
  }

  write64(physical: number, value: bigint): void {
    this.core.memory.write(physical, new Uint8Array(BigUint64Array.of(value).buffer));
  }

  #buildSystemTables(base: bigint): void {
    const { cpu } = this.core;
    const tss = base + BigInt(BARE.tss);
    for (const [selector, attributes] of ATTRIBUTES) this.setDescriptor(selector, 0n, 0xfffff, attributes);
    this.setDescriptor(SELECTOR.tss, tss, 0x67, 0x8b);
    if (this.#long) this.write64(BARE.gdt + SELECTOR.tss + 8, tss >> 32n);
    const stackSegment = this.#long ? 0n : BigInt(SELECTOR.data) << 32n;
    this.write64(BARE.tss + 4, (base + BigInt(BARE.systemStack)) | stackSegment);
    // The I/O bitmap starts beyond the limit of the TSS, so it allows no port.
    this.write64(BARE.tss + 0x60, 0x68n << 48n);
    cpu.setSegment('gdtr', { selector: 0, base: base + BigInt(BARE.gdt), limit: 0x7ff, attributes: 0 });
    cpu.setSegment('idtr', { selector: 0, base: base + BigInt(BARE.idt), limit: 0xfff, attributes: 0 });
    cpu.setSegment('tr', { selector: SELECTOR.tss, base: tss, limit: 0x67, attributes: 0x8b });
  }

  #loadSegments(user: boolean): void {
    const mode = this.#mode;
    const flat = (selector: number): Segment => {
      return { selector, base: 0n, limit: 0xffffffff, attributes: ATTRIBUTES.get(selector) };
    };
    const small = (attributes: number): Segment => ({ selector: 0, base: 0n, limit: 0xffff, attributes });
    const [code, data] =
      mode === 'real'
        ? [small(0x9b), small(0x93)]
        : mode === 'virtual-8086'
          ? [small(0xf3), small(0xf3)]
          : [flat(CODE_SELECTORS[mode][Number(user)]), flat(user ? SELECTOR.userData : SELECTOR.data)];
    this.core.cpu.setSegment('cs', code);
    for (const name of DATA_SEGMENTS) this.core.cpu.setSegment(name, data);
  }

  #quietBus(): CoreBus {
    return {
      readPort: () => -1,
      writePort: (port, size, value) => void this.portWrites.push({ port, size, value }),
      readMmio: () => -1,
      writeMmio: () => {},
      acknowledgeInterrupt: () => 0x20,
      readMsr: () => undefined,
      writeMsr: () => false,
      readTaskPriority: () => 0,
      writeTaskPriority: () => {},
      exception: (vector, errorCode) => void this.exceptions.push({ vector, errorCode, rip: this.core.cpu.get('rip') }),
    };
  }
}
