/** One call of a BIOS service: the caller's registers, flags and memory, and the machine behind them. */

import { type PhysicalRun, physicalRuns } from '../../common/linear-range.js';
import { hex } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { GuestMemory, RegisterName } from '../../devices/processor.js';
import type { Platform } from '../firmware.js';
import { BIOS_ROM, BIOS_ROM_SIZE, EXTENDED_MEMORY } from '../layout.js';
import type { RamSplit } from '../memory-map.js';
import type { BiosState } from './state.js';

type Letter = 'a' | 'b' | 'c' | 'd';
type OffsetRegister = 'bx' | 'dx' | 'si' | 'di' | 'bp';
export type CallRegister = `${Letter}${'l' | 'h' | 'x'}` | `e${Letter}x` | OffsetRegister;

export interface BiosFunction {
  name: string;
  run(call: BiosCall): void;
}

/** A service is either a single function, or a table of functions keyed by AX (such as 'E820h') or by AH ('88h'). */
export type Service = BiosFunction | { functions: Record<string, BiosFunction>; otherwise?(call: BiosCall): void };

/** The context that every BIOS service gets. */
export interface Bios {
  readonly platform: Platform;
  readonly ram: RamSplit;
  readonly state: BiosState;
}

/** All of memory except the ROM, which appears below 1 MiB and again, as a mirror, below 4 GiB. */
const WRITABLE = [
  [0, BIOS_ROM],
  [EXTENDED_MEMORY, HIGH_MEMORY - BIOS_ROM_SIZE],
  [HIGH_MEMORY, Number.POSITIVE_INFINITY],
];

const FLAGS = { cf: 0x01, zf: 0x40 } as const;
/** The offset of the saved flags from SP. The interrupt pushed the flags, then CS, then IP. */
const FLAGS_ON_STACK = 4;

function locate(name: CallRegister): { register: RegisterName; shift: bigint; bits: number } {
  const part = /^[a-d][lh]$/.test(name);
  const register = `r${part ? `${name[0]}x` : name.slice(-2)}` as RegisterName;
  return { register, shift: part && name[1] === 'h' ? 8n : 0n, bits: part ? 8 : name.length === 3 ? 32 : 16 };
}

export class BiosCall implements Bios {
  readonly platform: Platform;
  readonly ram: RamSplit;
  readonly state: BiosState;
  /**
   * Set by a service that cannot answer yet. The ROM's stub then halts, and repeats the call after the next interrupt.
   */
  waiting = false;
  readonly #inputs = new Map<string, number>();
  readonly #outputs = new Map<string, number>();

  /**
   * `entry` says how the guest called the service. For an `interrupt`, result flags go into the FLAGS image on the
   * stack, which IRET restores. For a `far call`, they go straight into EFLAGS.
   */
  constructor(
    { platform, ram, state }: Bios,
    private readonly entry: 'interrupt' | 'far call' = 'interrupt',
  ) {
    this.platform = platform;
    this.ram = ram;
    this.state = state;
  }

  get memory(): GuestMemory {
    return this.platform.memory;
  }

  get(name: CallRegister): number {
    const { register, shift, bits } = locate(name);
    const value = Number(BigInt.asUintN(bits, this.platform.cpu.get(register) >> shift));
    this.note({ [name]: value });
    return value;
  }

  /** Records named values as inputs of this call, for its trace line. See `describe`. */
  note(values: Record<string, number>): void {
    for (const [name, value] of Object.entries(values)) if (!this.#inputs.has(name)) this.#inputs.set(name, value);
  }

  set(values: Partial<Record<CallRegister, number>>): void {
    for (const [name, value] of Object.entries(values)) {
      const { register, shift, bits } = locate(name as CallRegister);
      const field = BigInt.asUintN(bits, BigInt(value));
      const others = this.platform.cpu.get(register) & ~(BigInt.asUintN(bits, -1n) << shift);
      this.platform.cpu.set(register, others | (field << shift));
      this.#outputs.set(name, Number(field));
    }
  }

  setFlag(name: keyof typeof FLAGS, on: boolean): void {
    const { cpu } = this.platform;
    const changed = (flags: number): number => (on ? flags | FLAGS[name] : flags & ~FLAGS[name]);
    if (this.entry === 'far call') cpu.set('rflags', BigInt(changed(Number(cpu.get('rflags')))));
    else {
      const address = Number(cpu.segment('ss').base + ((cpu.get('rsp') + BigInt(FLAGS_ON_STACK)) & 0xffffn));
      this.store(address, this.load(address, 1).map(changed));
    }
    this.#outputs.set(name, Number(on));
  }

  succeed(values: Partial<Record<CallRegister, number>> = {}): void {
    this.set(values);
    this.setFlag('cf', false);
  }

  fail(status: number): void {
    this.set({ ah: status });
    this.setFlag('cf', true);
  }

  /** The linear address that a segment register and an offset register point at. */
  pointer(offset: OffsetRegister, segment: 'es' | 'ds' = 'es'): number {
    const { selector, base } = this.platform.cpu.segment(segment);
    this.note({ [segment]: selector });
    return Number(base) + this.get(offset);
  }

  /** Passes a real-mode pointer back to the caller, in ES and an offset register. */
  setPointer(register: OffsetRegister, segment: number, offset: number): void {
    const { cpu } = this.platform;
    cpu.setSegment('es', { ...cpu.segment('es'), selector: segment, base: BigInt(segment * 16) });
    this.#outputs.set('es', segment);
    this.set({ [register]: offset });
  }

  /** Reads at a linear address. A caller in virtual-8086 mode may have paging on, and unmapped bytes read as zero. */
  load(linear: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (const { address, offset, size } of this.#runs(linear, length))
      bytes.set(this.memory.read(address, size), offset);
    return bytes;
  }

  store(linear: number, bytes: Uint8Array): void {
    for (const { address, offset, size } of this.#runs(linear, bytes.length)) {
      this.storePhysical(address, bytes.subarray(offset, offset + size));
    }
  }

  /** Writes to an address that the caller chose. Unlike `memory.write`, it leaves the ROM and its mirror unchanged. */
  storePhysical(address: number, bytes: Uint8Array): void {
    for (const [start, end] of WRITABLE) {
      const [from, to] = [Math.max(address, start), Math.min(address + bytes.length, end)];
      if (from < to) this.memory.write(from, bytes.subarray(from - address, to - address));
    }
  }

  /** For the trace: the registers that the service read, and those that it wrote. */
  describe(): string {
    const list = (values: Map<string, number>): string =>
      [...values].map(([name, value]) => `${name}=${name in FLAGS ? value : hex(value)}`).join(', ');
    return `(${list(this.#inputs)}) -> ${list(this.#outputs) || 'done'}`;
  }

  #runs(linear: number, length: number): PhysicalRun[] {
    return physicalRuns(BigInt(linear), length, (at) => this.platform.cpu.translate(at));
  }
}
