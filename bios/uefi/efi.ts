/** The running UEFI firmware. A new `Efi` is made at each reset, and every service receives it. */

import { HIGH_MEMORY } from '../../common/physical-map.js';
import type { Processor } from '../../devices/processor.js';
import type { Platform } from '../firmware.js';
import { AddressSpace } from './call/address-space.js';
import type { Continuation } from './call/convention.js';
import type { Outcome, Service, Steps } from './call/service.js';
import { type InternalStub, STUB_SIZE } from './call/stubs.js';
import { Volume } from './disk/volume.js';
import { HandleDatabase } from './handles/database.js';
import { MemoryType, PageAllocator } from './memory/pages.js';
import { Pool } from './memory/pool.js';
import type { EfiQuirk } from './options.js';
import type { BootInput, BootState, LastingState } from './state.js';
import { type Bits, Refusal } from './status.js';

/** A service that is waiting while the guest runs. */
export interface PendingCall {
  name: string;
  steps: Steps<Outcome>;
  caller: Continuation;
  /** The stack pointer at which the guest returns to this call. It identifies the call among those that are pending. */
  resumeStack: number;
}

const MAX_WARNINGS = 50;

export class Efi {
  readonly bits: Bits;
  readonly cpu: Processor;
  readonly guest: AddressSpace;
  readonly pages: PageAllocator;
  readonly pool: Pool;
  readonly handles: HandleDatabase;
  readonly volume: Volume;
  /**
   * The waiting services, innermost last. They are generators, not plain data, so no snapshot can be taken while a
   * service is waiting.
   */
  readonly pending: PendingCall[] = [];
  readonly #warnings = new Set<string>();

  constructor(
    readonly platform: Platform,
    readonly input: BootInput,
    readonly lasting: LastingState,
    readonly state: BootState,
  ) {
    this.bits = input.bits;
    this.cpu = platform.cpu;
    this.guest = new AddressSpace(platform.cpu, platform.memory, input.bits);
    // A kernel started by Secure Launch gets only the low 32 bits of its boot_params address, so allocate below 4 GiB.
    const staysLow = input.bits === 32 || input.launch !== undefined;
    this.pages = new PageAllocator(state.pages, staysLow ? HIGH_MEMORY : Number.POSITIVE_INFINITY);
    this.pool = new Pool(state.pool, this.pages);
    this.handles = new HandleDatabase(state.handles);
    this.volume = new Volume(lasting.volume, input.esp ?? []);
  }

  get trace(): ((line: string) => void) | undefined {
    return this.platform.trace.efi;
  }

  hasQuirk(quirk: EfiQuirk): boolean {
    return this.input.quirks.includes(quirk);
  }

  /** Shows each distinct warning once, up to a limit, so that a guest cannot flood the terminal. */
  warn(line: string): void {
    if (this.#warnings.has(line) || this.#warnings.size > MAX_WARNINGS) return;
    this.#warnings.add(line);
    this.platform.warn(`UEFI: ${this.#warnings.size > MAX_WARNINGS ? 'further warnings are left out' : line}`);
  }

  /**
   * A new opaque value for a handle, an event or a protocol registration. Values are never reused, so a stale one is
   * always detected.
   */
  newKey(): number {
    if (this.state.lastKey + 4 >= HIGH_MEMORY) throw new Refusal('OUT_OF_RESOURCES');
    this.state.lastKey += 4;
    return this.state.lastKey;
  }

  /** The physical address of a service's stub, which is the function pointer that the guest calls. */
  stub(of: Service | InternalStub): number {
    const { base, names } = this.state.stubs;
    return base + STUB_SIZE * names.indexOf(typeof of === 'string' ? of : of.name);
  }

  /** Copies bytes to a new block of EFI pool memory, and returns its address. */
  store(bytes: Uint8Array): number {
    const address = this.pool.allocate(MemoryType.BootServicesData, bytes.length);
    this.guest.write(address, bytes);
    return address;
  }

  /** Builds a protocol interface in EFI pool memory, and returns its address. Each member takes one native word. */
  storeInterface(members: readonly (Service | number)[]): number {
    return this.store(this.guest.encodeWords(members.map((it) => (typeof it === 'number' ? it : this.stub(it)))));
  }

  /** A small 64-bit value, such as a revision, as native words: one on x64 and two on IA-32. */
  wide(value: number): number[] {
    return this.bits === 64 ? [value] : [value, 0];
  }
}
