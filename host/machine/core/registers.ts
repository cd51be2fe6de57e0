import { InputError } from '../../../common/input-error.js';
import type { CpuMode, Processor, RegisterName, Segment, SegmentName } from '../../../devices/processor.js';
import { type CoreExports, readString } from './exports.js';

/** The whole CPU as plain data: each field's name, and its value as big-endian hexadecimal digits. */
export type CpuState = Record<string, string>;

interface Field {
  address: number;
  size: number;
}

const PAGING_REGISTERS: ReadonlySet<string> = new Set(['cr0', 'cr3', 'cr4', 'efer', 'pkru']);
const CR0_PE = 1n;
const EFER_LMA = 1n << 10n;
const RFLAGS_VM = 1n << 17n;
const SEGMENT_LONG = 0x2000;
const SEGMENT_BIG = 0x4000;

/**
 * Accesses the CPU's registers by name. The core exports the address and size of each (core-asm/state/fields.ts), so no
 * offset is repeated here.
 */
export class Registers implements Processor {
  readonly #fields = new Map<string, Field>();
  /** The addresses of each segment's fields. They are cached because the judge reads segments at every kernel fault. */
  readonly #segments = new Map<SegmentName, number[]>();
  readonly #view: DataView;

  constructor(
    private readonly core: CoreExports,
    memory: WebAssembly.Memory,
  ) {
    this.#view = new DataView(memory.buffer);
    for (let index = 0; index < core.fieldCount(); index++) {
      const field = { address: core.fieldAddress(index), size: core.fieldSize(index) };
      this.#fields.set(readString(memory, core.fieldName(index)), field);
    }
  }

  get(name: RegisterName): bigint {
    return this.field(name);
  }

  set(name: RegisterName, value: bigint): void {
    this.setField(name, value);
  }

  /** Reads any field of `save()`, such as `xmm3`, `mxcsr`, `fpr0` (a physical x87 register) or `cs.base`. */
  field(name: string): bigint {
    const { address, size } = this.#find(name);
    this.core.writeBackState();
    if (size === 8) return this.#view.getBigUint64(address, true);
    let value = 0n;
    for (let index = size - 1; index >= 0; index--)
      value = (value << 8n) | BigInt(this.#view.getUint8(address + index));
    return value;
  }

  setField(name: string, value: bigint): void {
    this.#update({ [name]: value });
  }

  segment(name: SegmentName): Segment {
    let addresses = this.#segments.get(name);
    if (!addresses) {
      addresses = ['selector', 'base', 'limit', 'attributes'].map((part) => this.#find(`${name}.${part}`).address);
      this.#segments.set(name, addresses);
    }
    const [selector, base, limit, attributes] = addresses;
    return {
      selector: this.#view.getUint16(selector, true),
      base: this.#view.getBigUint64(base, true),
      limit: this.#view.getUint32(limit, true),
      attributes: this.#view.getUint16(attributes, true),
    };
  }

  setSegment(name: SegmentName, segment: Segment): void {
    this.#update({
      [`${name}.selector`]: BigInt(segment.selector),
      [`${name}.base`]: segment.base,
      [`${name}.limit`]: BigInt(segment.limit),
      [`${name}.attributes`]: BigInt(segment.attributes),
    });
  }

  get mode(): CpuMode {
    if (!(this.get('cr0') & CR0_PE)) return 'real';
    if (this.get('efer') & EFER_LMA) return this.segment('cs').attributes & SEGMENT_LONG ? 'long' : 'compatibility';
    return this.get('rflags') & RFLAGS_VM ? 'virtual-8086' : 'protected';
  }

  get codeBits(): 16 | 32 | 64 {
    if (this.mode === 'long') return 64;
    return this.segment('cs').attributes & SEGMENT_BIG ? 32 : 16;
  }

  get privilegeLevel(): number {
    return this.mode === 'real' ? 0 : (this.segment('ss').attributes >> 5) & 3;
  }

  translate(linear: bigint): number | undefined {
    const physical = this.core.physicalAddress(linear);
    return physical < 0 ? undefined : physical;
  }

  save(): CpuState {
    return Object.fromEntries([...this.#fields.keys()].map((name) => [name, this.field(name).toString(16)]));
  }

  /** Fields that `state` lacks keep their values, so that a snapshot from before a field was added still loads. */
  load(state: CpuState): void {
    const unknown = Object.keys(state).find((name) => !this.#fields.has(name));
    if (unknown !== undefined) {
      throw new InputError(
        `the snapshot holds the CPU register ${JSON.stringify(unknown)}, which this zeropage does not have. Upgrade zeropage.`,
      );
    }
    this.#update(Object.fromEntries(Object.entries(state).map(([name, digits]) => [name, BigInt(`0x${digits}`)])));
  }

  #update(values: Record<string, bigint>): void {
    this.core.writeBackState();
    for (const [name, value] of Object.entries(values)) {
      const { address, size } = this.#find(name);
      for (let index = 0; index < size; index++) {
        this.#view.setUint8(address + index, Number((value >> BigInt(8 * index)) & 0xffn));
      }
    }
    this.core.stateChanged(Object.keys(values).some((name) => PAGING_REGISTERS.has(name)));
  }

  #find(name: string): Field {
    const field = this.#fields.get(name);
    if (!field) throw new RangeError(`the CPU has no register called ${name}`);
    return field;
  }
}
