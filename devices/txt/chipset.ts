/**
 * The chipset's part of Intel TXT: its registers, and its control of access to TPM localities (Intel TXT guide,
 * appendix B). The MLE (measured launched environment) is the kernel that a launch starts. SINIT is the module that
 * checks and measures the MLE.
 */
import { alignDown, hex, KIB, MIB } from '../../common/numbers.js';
import { describeErrorCode } from '../../common/txt/errors.js';
import { biosTable, logPointer } from '../../common/txt/heap.js';
import { TXT_REGION } from '../../common/txt/region.js';
import { type AccessSize, allOnes, extractBytes, insertBytes, type Registers } from '../bus.js';
import type { GuestMemory } from '../processor.js';
import { PlainDevice } from '../state.js';
import { CHIPSET, sinitModule } from './module.js';

/**
 * TXT has two register spaces of this size, with the same registers. The private space comes first, and the public
 * space follows.
 */
export const SPACE_SIZE = 64 * KIB;

export const REGISTER = {
  status: 0x000,
  errorStatus: 0x008,
  errorCode: 0x030,
  reset: 0x038,
  closePrivate: 0x048,
  oldVersion: 0x100,
  ids: 0x110,
  version: 0x200,
  unlockMemory: 0x218,
  sinitBase: 0x270,
  sinitSize: 0x278,
  join: 0x290,
  heapBase: 0x300,
  heapSize: 0x308,
  dmaProtectedRange: 0x330,
  openLocality1: 0x380,
  closeLocality1: 0x388,
  openLocality2: 0x390,
  closeLocality2: 0x398,
  secrets: 0x8e0,
  noSecrets: 0x8e8,
  extendedStatus: 0x8f0,
  /**
   * The MLE writes here to wake the other CPUs. Real chipsets have no such register: there, the MLE writes to a word of
   * RAM that those CPUs watch with MONITOR. An MLE only ever writes to the word, so a register can stand in for it.
   */
  wake: 0xf00,
} as const;

export const STATUS = {
  senterDone: 1,
  sexitDone: 2,
  memoryLocked: 0x40,
  privateOpen: 0x80,
  locality1: 1 << 15,
  locality2: 1 << 16,
} as const;

const PRIVATE_ACCESS = STATUS.privateOpen | STATUS.locality1 | STATUS.locality2;
const HAS_SECRETS = 2;
const RANGE_LOCKED = 1;
/** A limit on how much of the event log we read, since a guest may claim any size for it. */
const MAX_LOG_SIZE = MIB;

/** The commands that only set or clear bits of the status register. */
const STATUS_COMMANDS: Record<number, { name: string; set?: number; clear?: number }> = {
  [REGISTER.closePrivate]: { name: 'CLOSE-PRIVATE', clear: PRIVATE_ACCESS },
  [REGISTER.unlockMemory]: { name: 'UNLOCK-MEM-CONFIG', clear: STATUS.memoryLocked },
  [REGISTER.openLocality1]: { name: 'OPEN.LOCALITY1', set: STATUS.locality1 },
  [REGISTER.closeLocality1]: { name: 'CLOSE.LOCALITY1', clear: STATUS.locality1 },
  [REGISTER.openLocality2]: { name: 'OPEN.LOCALITY2', set: STATUS.locality2 },
  [REGISTER.closeLocality2]: { name: 'CLOSE.LOCALITY2', clear: STATUS.locality2 },
};

type ChipsetState = {
  status: number;
  /** `errorCode` and `hasReset` survive a reset. */
  errorCode: number;
  hasReset: boolean;
  hasSecrets: boolean;
  /** The address at which the firmware has placed `TXT_REGION`, the memory for SINIT and the TXT heap, or 0. */
  region: number;
  join: number;
  /**
   * The latest launch since reset, or null. `logPointer` is the address of the heap structure that locates the event
   * log. `sleepers` says what wakes the other CPUs: `getsec` for GETSEC[WAKEUP], or `monitor` for a write to
   * `REGISTER.wake`. It is null if they are not waiting.
   */
  launch: { logPointer: number; sleepers: 'getsec' | 'monitor' | null } | null;
};

export interface ChipsetWiring {
  memory(): GuestMemory;
  cpuCount: number;
  /** Called when the MLE writes to `REGISTER.wake`. */
  wake(): void;
  reset(errorCode: number, detail?: string): void;
  trace?(line: string): void;
}

export class TxtChipset extends PlainDevice<ChipsetState> implements Registers {
  constructor(
    private readonly wiring: ChipsetWiring,
    /** Whether the firmware was told to launch the kernel with TXT. If so, a run in which no launch happens fails. */
    readonly expectsLaunch: boolean,
  ) {
    super(() => ({
      status: STATUS.sexitDone,
      errorCode: 0,
      hasReset: false,
      hasSecrets: false,
      region: 0,
      join: 0,
      launch: null,
    }));
  }

  get isMeasured(): boolean {
    return (this.state.status & STATUS.senterDone) !== 0;
  }

  get launch(): ChipsetState['launch'] {
    return this.state.launch;
  }

  get errorCode(): number {
    return this.state.errorCode;
  }

  get join(): number {
    return this.state.join;
  }

  get region(): number {
    return this.state.region;
  }

  part(name: 'sinit' | 'heap'): { start: number; size: number } {
    const { region } = this.state;
    return region ? { start: region + TXT_REGION[name].offset, size: TXT_REGION[name].size } : { start: 0, size: 0 };
  }

  override reset(): void {
    const { errorCode, hasReset } = this.state;
    super.reset();
    Object.assign(this.state, { errorCode, hasReset });
  }

  /**
   * Called by the firmware to place SINIT and the heap at the address `region`. Their base and size registers then
   * report that place, and are read-only.
   */
  configure(region: number): void {
    const memory = this.wiring.memory();
    this.state.region = region;
    memory.fill(region, TXT_REGION.size, 0);
    memory.write(this.part('sinit').start, sinitModule());
    memory.write(this.part('heap').start, biosTable(this.wiring.cpuCount));
  }

  /**
   * Whether software may use a TPM locality. Locality 0 is always open, and 1 and 2 depend on the status register.
   * Localities 3 and 4 are never open, because they belong to SINIT and the processor.
   */
  isLocalityOpen(locality: number): boolean {
    const bit = [0, STATUS.locality1, STATUS.locality2][locality] ?? 0;
    return locality === 0 || (this.state.status & bit) !== 0;
  }

  enter(errorCode: number, launch: ChipsetState['launch']): void {
    const status = STATUS.senterDone | STATUS.memoryLocked | STATUS.privateOpen | STATUS.locality2;
    Object.assign(this.state, { status, errorCode, launch });
  }

  exit(): void {
    this.state.status = (this.state.status & STATUS.memoryLocked) | STATUS.sexitDone;
    if (this.state.launch) this.state.launch.sleepers = null;
  }

  /**
   * Performs a TXT reset. The processor and SINIT pass an error code. Without one, the code that the MLE has written to
   * the ERRORCODE register is used.
   */
  shutDown(errorCode: number = this.state.errorCode, detail?: string): void {
    Object.assign(this.state, { errorCode, hasReset: true });
    this.wiring.trace?.(`TXT reset: ERRORCODE ${hex(errorCode, 8)}: ${describeErrorCode(errorCode)}`);
    this.wiring.reset(errorCode, detail);
  }

  /** The launch's event log as it now stands in memory. */
  eventLog(): Uint8Array {
    const memory = this.wiring.memory();
    if (!this.state.launch) return new Uint8Array();
    const { address, capacity, next } = logPointer.read(memory.read(this.state.launch.logPointer, logPointer.size));
    const size = Math.min(capacity, next, MAX_LOG_SIZE);
    return memory.contains(address, size) ? memory.read(address, size) : new Uint8Array();
  }

  read(address: number, size: AccessSize): number {
    if (address < SPACE_SIZE && !(this.state.status & STATUS.privateOpen)) return allOnes(size);
    return extractBytes(this.#register((address % SPACE_SIZE) & ~3), address, size);
  }

  write(address: number, value: number, size: AccessSize): void {
    const { state } = this;
    const offset = address % SPACE_SIZE;
    const isPrivate = address < SPACE_SIZE;
    if (isPrivate && !(state.status & STATUS.privateOpen)) return;
    if ((offset & ~3) === REGISTER.join) state.join = insertBytes(state.join, offset, size, value);
    else if (!isPrivate) return;
    else if ((offset & ~3) === REGISTER.errorCode) state.errorCode = insertBytes(state.errorCode, offset, size, value);
    else if (offset === REGISTER.errorStatus) state.hasReset &&= !(value & 1);
    else if (offset === REGISTER.wake) this.wiring.wake();
    else this.#command(offset);
  }

  #register(offset: number): number {
    const { state } = this;
    const [sinit, heap] = [this.part('sinit'), this.part('heap')];
    const protectedRange = alignDown(state.region + TXT_REGION.size, MIB) + ((TXT_REGION.size / MIB) << 4);
    const values: Record<number, number> = {
      [REGISTER.status]: state.status,
      [REGISTER.errorStatus]: Number(state.hasReset),
      [REGISTER.errorCode]: state.errorCode,
      // `oldVersion` reads as all ones, which tells software to read `version` instead. The top bit of `version` is
      // clear, which marks a non-production chipset.
      [REGISTER.oldVersion]: allOnes(4),
      [REGISTER.version]: 1,
      [REGISTER.ids]: CHIPSET.vendor | (CHIPSET.device << 16),
      [REGISTER.ids + 4]: CHIPSET.revision,
      [REGISTER.sinitBase]: sinit.start,
      [REGISTER.sinitSize]: sinit.size,
      [REGISTER.join]: state.join,
      [REGISTER.heapBase]: heap.start,
      [REGISTER.heapSize]: heap.size,
      [REGISTER.dmaProtectedRange]: state.region && protectedRange + RANGE_LOCKED,
      [REGISTER.extendedStatus]: state.hasSecrets ? HAS_SECRETS : 0,
    };
    return values[offset] ?? 0;
  }

  /**
   * Runs a TXT command. Each command has a register, and a write of any value to that register's first byte runs it.
   */
  #command(offset: number): void {
    const { state, wiring } = this;
    const command = STATUS_COMMANDS[offset];
    if (command) {
      wiring.trace?.(`TXT command ${command.name}`);
      state.status = (state.status | (command.set ?? 0)) & ~(command.clear ?? 0);
    } else if (offset === REGISTER.secrets || offset === REGISTER.noSecrets) {
      state.hasSecrets = offset === REGISTER.secrets;
      wiring.trace?.(`TXT command ${state.hasSecrets ? 'SECRETS' : 'NO-SECRETS'}`);
    } else if (offset === REGISTER.reset) this.shutDown();
  }
}
