/** One call of a BIOS service: the caller's registers and flags, and the machine behind them. */

import { hex } from '../../common/numbers.js';
import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { GuestMemory, RegisterName, SegmentName } from '../../devices/processor.js';
import type { Platform } from '../firmware.js';
import { BIOS_ROM, BIOS_ROM_SIZE, EXTENDED_MEMORY } from '../layout.js';
import type { RamSplit } from '../memory-map.js';

type Letter = 'a' | 'b' | 'c' | 'd';
export type CallRegister = `${Letter}${'l' | 'h' | 'x'}` | `e${Letter}x` | 'si' | 'di' | 'bp';

export interface BiosFunction {
  name: string;
  run(call: BiosCall): void;
}

/** Either one function, or several that AX (as in 'E820h') or else AH (as in '88h') selects. */
export type Service = BiosFunction | { functions: Record<string, BiosFunction>; otherwise?(call: BiosCall): void };

const WRITABLE = [
  [0, BIOS_ROM],
  [EXTENDED_MEMORY, HIGH_MEMORY - BIOS_ROM_SIZE],
  [HIGH_MEMORY, Number.POSITIVE_INFINITY],
];

const FLAGS = { cf: 0x01, zf: 0x40 } as const;
/** The interrupt pushed the flags, CS and IP. */
const FLAGS_ON_STACK = 4;

function locate(name: CallRegister): { register: RegisterName; shift: bigint; bits: number } {
  const part = /^[a-d][lh]$/.test(name);
  const register = `r${part ? `${name[0]}x` : name.slice(-2)}` as RegisterName;
  return { register, shift: part && name[1] === 'h' ? 8n : 0n, bits: part ? 8 : name.length === 3 ? 32 : 16 };
}

export class BiosCall {
  /** Set by a service that cannot answer yet. The stub then halts, and calls again after the next interrupt. */
  waiting = false;
  readonly #inputs = new Map<string, number>();
  readonly #outputs = new Map<string, number>();

  constructor(
    readonly platform: Platform,
    readonly ram: RamSplit,
  ) {}

  get memory(): GuestMemory {
    return this.platform.memory;
  }

  get(name: CallRegister): number {
    const { register, shift, bits } = locate(name);
    const value = Number(BigInt.asUintN(bits, this.platform.cpu.get(register) >> shift));
    if (!this.#inputs.has(name)) this.#inputs.set(name, value);
    return value;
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

  /** Changes the flags that the stub's IRET will restore. */
  setFlag(name: keyof typeof FLAGS, on: boolean): void {
    const address = this.#physical('ss', Number(this.platform.cpu.get('rsp') & 0xffffn) + FLAGS_ON_STACK);
    const [flags] = this.memory.read(address, 1);
    this.store(address, Uint8Array.of(on ? flags | FLAGS[name] : flags & ~FLAGS[name]));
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

  /** The physical address of a buffer at ES and this register. */
  pointer(offset: 'si' | 'di' | 'bp'): number {
    this.#inputs.set('es', this.platform.cpu.segment('es').selector);
    return this.#physical('es', this.get(offset));
  }

  /** Writes to an address that the caller chose. Unlike `memory.write`, it leaves the ROM and its mirror unchanged. */
  store(address: number, bytes: Uint8Array): void {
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

  #physical(segment: SegmentName, offset: number): number {
    const { cpu } = this.platform;
    const linear = cpu.segment(segment).base + BigInt(offset & 0xffff);
    return cpu.translate(linear) ?? Number(linear);
  }
}
