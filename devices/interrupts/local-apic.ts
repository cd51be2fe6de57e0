import { type AccessSize, extractBytes, type MmioDevice, offsetInWindow } from '../bus.js';
import type { Clock } from '../clock.js';
import { PlainDevice } from '../state.js';
import {
  CURRENT_COUNT,
  DFR,
  DIVIDE,
  EOI,
  ESR,
  ICR_HIGH,
  ICR_LOW,
  ID,
  INITIAL_COUNT,
  IRR,
  ISR,
  isValidMsrRead,
  isValidMsrWrite,
  LDR,
  LVT_ERROR,
  LVT_THERMAL,
  LVT_TIMER,
  PPR,
  registerOfMsr,
  SELF_IPI,
  SVR,
  TMR,
  TPR,
  VERSION,
} from './apic-registers.js';
import { ApicTimer } from './apic-timer.js';
import {
  BROADCAST,
  DELIVERY,
  deliveryMode,
  ENTRY_LEVEL_TRIGGERED,
  ENTRY_LOGICAL,
  ENTRY_MASKED,
  widenDestination,
} from './irq.js';

/** The writable bits of each LVT entry except the timer's: thermal, performance counters, LINT0, LINT1 and error. */
const LVT_WRITABLE = [0x107ff, 0x107ff, 0x1a7ff, 0x1a7ff, 0x100ff];
const LINT0 = 2;
const ERROR = 4;

const WINDOW_SIZE = 0x1000;
/** An integrated APIC with six LVT entries. */
const VERSION_VALUE = 0x0005_0014;
const SVR_ENABLED = 0x100;
const ICR_WRITABLE = 0xccfff;
const ICR_ASSERT = 1 << 14;
const ESR_SENT_ILLEGAL_VECTOR = 0x20;
const ESR_RECEIVED_ILLEGAL_VECTOR = 0x40;
const FIRST_VECTOR = 16;

const MSR_APIC_BASE = 0x1b;
const MSR_TSC_DEADLINE = 0x6e0;
const BASE_BOOTSTRAP = 0x100n;
const BASE_X2APIC = 0x400n;
const BASE_ENABLED = 0x800n;
/** The CPU has 40 physical address bits. */
const BASE_ADDRESS = 0xff_ffff_f000n;

type LocalApicState = {
  address: number;
  enabled: boolean;
  x2apic: boolean;
  id: number;
  tpr: number;
  ldr: number;
  dfr: number;
  svr: number;
  /** 256 bits each, as eight words. */
  isr: number[];
  tmr: number[];
  irr: number[];
  esr: number;
  newErrors: number;
  icrLow: number;
  icrHigh: number;
  lvt: number[];
};

export interface LocalApicWiring {
  /** Called when `requesting` or `passesExternal` may have changed. */
  changed(): void;
  nmi(): void;
  init(): void;
  startup(vector: number): void;
  /** `command` is the low half of the ICR. */
  sendIpi(command: number, destination: number): void;
  /** Tells the I/O APIC about the EOI of a level-triggered interrupt. */
  endOfInterrupt(vector: number): void;
  /** Whether INTR would wake or interrupt this CPU. */
  interruptsEnabled(): boolean;
}

export interface LocalApicConfig {
  /** The CPU's number, which is also its initial APIC ID. CPU 0 is the bootstrap processor. */
  cpu: number;
  address: number;
  hasX2apic: boolean;
}

/** The name under which snapshots store one CPU's copy of a device or timer. */
export function nameForCpu(name: string, cpu: number): string {
  return cpu === 0 ? name : `${name}.${cpu}`;
}

/** CPU 0's APIC starts in virtual-wire mode, as firmware would leave it: the 8259s on LINT0, and NMI on LINT1. */
function powerOnState({ cpu, address }: LocalApicConfig): LocalApicState {
  const lint = cpu === 0 ? [DELIVERY.external << 8, DELIVERY.nmi << 8] : [ENTRY_MASKED, ENTRY_MASKED];
  return {
    address,
    enabled: true,
    x2apic: false,
    id: cpu,
    tpr: 0,
    ldr: 0,
    dfr: 0xffff_ffff,
    svr: (cpu === 0 ? SVR_ENABLED : 0) | 0xff,
    isr: new Array(8).fill(0),
    tmr: new Array(8).fill(0),
    irr: new Array(8).fill(0),
    esr: 0,
    newErrors: 0,
    icrLow: 0,
    icrHigh: 0,
    lvt: [ENTRY_MASKED, ENTRY_MASKED, ...lint, ENTRY_MASKED],
  };
}

/** The highest vector that is set in a 256-bit register such as the IRR, or 0 if none is set. */
function highestVector(words: number[]): number {
  for (let index = 7; index >= 0; index--) if (words[index] !== 0) return index * 32 + 31 - Math.clz32(words[index]);
  return 0;
}

function setVector(words: number[], vector: number, value: boolean): void {
  if (value) words[vector >> 5] |= 1 << vector;
  else words[vector >> 5] &= ~(1 << vector);
}

/** One CPU's local APIC, in xAPIC or x2APIC mode. */
export class LocalApic extends PlainDevice<LocalApicState> implements MmioDevice {
  readonly timer: ApicTimer;

  constructor(
    clock: Clock,
    private readonly config: LocalApicConfig,
    private readonly wiring: LocalApicWiring,
  ) {
    super(() => powerOnState(config));
    this.timer = new ApicTimer(clock, nameForCpu('apicTimer', config.cpu), {
      interrupt: (vector) => this.#accept(vector, false),
      reachesCpu: (vector) => this.reachesCpu(vector),
    });
  }

  get requesting(): boolean {
    return this.#outranksProcessor(highestVector(this.state.irr));
  }

  /** Whether the 8259s reach this CPU: through LINT0, or directly while the APIC is disabled. */
  get passesExternal(): boolean {
    const lint0 = this.state.lvt[LINT0];
    return !this.state.enabled || (!(lint0 & ENTRY_MASKED) && deliveryMode(lint0) === DELIVERY.external);
  }

  get taskPriority(): number {
    return this.state.tpr;
  }

  set taskPriority(value: number) {
    this.state.tpr = value & 0xff;
    this.wiring.changed();
  }

  /**
   * Called when the CPU takes an interrupt. Moves the highest request from the IRR to the ISR, and returns its vector.
   */
  acknowledge(): number {
    const { irr, isr, svr } = this.state;
    const vector = highestVector(irr);
    if (!this.#outranksProcessor(vector)) return svr & 0xff;
    setVector(irr, vector, false);
    setVector(isr, vector, true);
    this.wiring.changed();
    return vector;
  }

  isDestination(entry: number, destination: number): boolean {
    const { enabled, x2apic, id, ldr, dfr } = this.state;
    if (!enabled || destination === BROADCAST) return enabled;
    if (!(entry & ENTRY_LOGICAL)) return destination === id;
    if (x2apic) return destination >>> 16 === ldr >>> 16 && (destination & ldr & 0xffff) !== 0;
    const logicalId = ldr >>> 24;
    const flatModel = dfr >>> 28 === 0xf;
    if (flatModel) return (destination & logicalId) !== 0;
    return destination >> 4 === logicalId >> 4 && (destination & logicalId & 0xf) !== 0;
  }

  /** Takes a message that is addressed to this APIC. Returns whether a vector was accepted, and so awaits an EOI. */
  deliver(entry: number): boolean {
    const mode = deliveryMode(entry);
    if (mode === DELIVERY.nmi) this.wiring.nmi();
    else if (mode === DELIVERY.init) this.#init();
    else if (mode === DELIVERY.startup) this.wiring.startup(entry & 0xff);
    return mode <= DELIVERY.lowestPriority && this.#accept(entry & 0xff, (entry & ENTRY_LEVEL_TRIGGERED) !== 0);
  }

  /** Whether `deliver` would wake or interrupt the CPU now. */
  reachesCpu(entry: number): boolean {
    const mode = deliveryMode(entry);
    if (mode > DELIVERY.lowestPriority) return mode === DELIVERY.nmi || mode === DELIVERY.init;
    return this.softwareEnabled && this.#outranksProcessor(entry & 0xff) && this.wiring.interruptsEnabled();
  }

  readMsr(index: number): bigint | undefined {
    if (index === MSR_TSC_DEADLINE) return this.timer.tscDeadline;
    if (index === MSR_APIC_BASE) return this.#base;
    const register = registerOfMsr(index);
    if (register === undefined || !this.state.x2apic || !isValidMsrRead(register)) return undefined;
    const high = register === ICR_LOW ? BigInt(this.state.icrHigh) << 32n : 0n;
    return high | BigInt(this.#readRegister(register) >>> 0);
  }

  writeMsr(index: number, value: bigint): boolean {
    if (index === MSR_TSC_DEADLINE) {
      this.timer.tscDeadline = value;
      return true;
    }
    if (index === MSR_APIC_BASE) return this.#writeBase(value);
    const register = registerOfMsr(index);
    if (register === undefined || !this.state.x2apic || !isValidMsrWrite(register, value)) return false;
    const low = Number(value & 0xffff_ffffn);
    if (register === SELF_IPI) this.#accept(low, false);
    else if (register !== ICR_LOW) this.write(register, low, 4);
    else {
      this.state.icrHigh = Number(value >> 32n);
      this.#send(low, this.state.icrHigh);
    }
    return true;
  }

  decode(address: number): number {
    const { enabled, x2apic } = this.state;
    return enabled && !x2apic ? offsetInWindow(address, this.state.address, WINDOW_SIZE) : -1;
  }

  read(offset: number, size: AccessSize): number {
    return offset & 0xc ? 0 : extractBytes(this.#readRegister(offset & ~0xf), offset, size);
  }

  /** Intel's manual defines only aligned 32-bit writes, so other writes are ignored. */
  write(offset: number, value: number, size: AccessSize): void {
    if (size !== 4 || offset & 0xf) return;
    const { state, timer } = this;
    if (offset === EOI) this.#endOfInterrupt();
    else if (offset === INITIAL_COUNT) timer.initialCount = value;
    else if (offset === ICR_LOW) this.#send(value, widenDestination(state.icrHigh >>> 24));
    else if (offset === ICR_HIGH) state.icrHigh = (value & 0xff00_0000) >>> 0;
    else if (offset === TPR) state.tpr = value & 0xff;
    else if (offset === ID) state.id = value >>> 24;
    else if (offset === LDR) state.ldr = (value & 0xff00_0000) >>> 0;
    else if (offset === DFR) state.dfr = (value | 0x0fff_ffff) >>> 0;
    else if (offset === SVR) this.#writeSvr(value);
    else if (offset === ESR) Object.assign(state, { esr: state.newErrors, newErrors: 0 });
    else if (offset === DIVIDE) timer.divide = value;
    else if (offset >= LVT_TIMER && offset <= LVT_ERROR) this.#writeLvt(offset, value);
    this.wiring.changed();
  }

  #readRegister(offset: number): number {
    const { state, timer } = this;
    if (offset >= ISR && offset < ESR) {
      const words = offset >= IRR ? state.irr : offset >= TMR ? state.tmr : state.isr;
      return words[(offset >> 4) & 7];
    }
    if (offset >= LVT_THERMAL && offset <= LVT_ERROR) return state.lvt[(offset - LVT_THERMAL) >> 4];
    switch (offset) {
      case ID:
        return state.x2apic ? state.id : state.id << 24;
      case VERSION:
        return VERSION_VALUE;
      case TPR:
        return state.tpr;
      case PPR:
        return this.#processorPriority;
      case LDR:
        return state.ldr;
      case DFR:
        return state.dfr;
      case SVR:
        return state.svr;
      case ESR:
        return state.esr;
      case ICR_LOW:
        return state.icrLow;
      case ICR_HIGH:
        return state.icrHigh;
      case LVT_TIMER:
        return timer.lvt;
      case INITIAL_COUNT:
        return timer.initialCount;
      case CURRENT_COUNT:
        return timer.currentCount;
      case DIVIDE:
        return timer.divide;
      default:
        return 0;
    }
  }

  get softwareEnabled(): boolean {
    return (this.state.svr & SVR_ENABLED) !== 0;
  }

  get #processorPriority(): number {
    return Math.max(this.state.tpr, highestVector(this.state.isr) & 0xf0);
  }

  #outranksProcessor(vector: number): boolean {
    return vector !== 0 && (vector & 0xf0) > this.#processorPriority;
  }

  #accept(vector: number, levelTriggered: boolean): boolean {
    if (!this.softwareEnabled) return false;
    if (vector < FIRST_VECTOR) {
      this.#reportError(ESR_RECEIVED_ILLEGAL_VECTOR);
      return false;
    }
    setVector(this.state.irr, vector, true);
    setVector(this.state.tmr, vector, levelTriggered);
    this.wiring.changed();
    return true;
  }

  #reportError(bit: number): void {
    this.state.newErrors |= bit;
    const entry = this.state.lvt[ERROR];
    if (!(entry & ENTRY_MASKED) && (entry & 0xff) >= FIRST_VECTOR) this.#accept(entry & 0xff, false);
  }

  #endOfInterrupt(): void {
    const { isr, tmr } = this.state;
    const vector = highestVector(isr);
    setVector(isr, vector, false);
    if (tmr[vector >> 5] & (1 << vector)) this.wiring.endOfInterrupt(vector);
  }

  #send(command: number, destination: number): void {
    this.state.icrLow = command & ICR_WRITABLE;
    const mode = deliveryMode(command);
    if (mode <= DELIVERY.lowestPriority && (command & 0xff) < FIRST_VECTOR) this.#reportError(ESR_SENT_ILLEGAL_VECTOR);
    // "INIT level de-assert" only synchronises arbitration IDs, which we do not model, so nothing is sent.
    if (mode === DELIVERY.init && !(command & ICR_ASSERT)) return;
    this.wiring.sendIpi(command, destination);
  }

  /**
   * Handles an INIT message, and passes it on to the CPU. An application processor's APIC is reset here, except for its
   * ID and IA32_APIC_BASE. For CPU 0, `wiring.init` resets the whole machine, including this APIC.
   */
  #init(): void {
    if (this.config.cpu !== 0) {
      const { address, x2apic, id, ldr } = this.state;
      this.#clear();
      Object.assign(this.state, { address, x2apic, id, ldr: x2apic ? ldr : 0 });
      this.wiring.changed();
    }
    this.wiring.init();
  }

  #clear(): void {
    this.reset();
    this.timer.reset();
    this.#writeSvr(0xff);
  }

  get #base(): bigint {
    const { address, enabled, x2apic } = this.state;
    const mode = (enabled ? BASE_ENABLED : 0n) | (x2apic ? BASE_X2APIC : 0n);
    return BigInt(address) | mode | (this.config.cpu === 0 ? BASE_BOOTSTRAP : 0n);
  }

  /**
   * Writes IA32_APIC_BASE, and returns false for #GP. x2APIC mode can be entered only from xAPIC mode, and left only by
   * disabling the APIC.
   */
  #writeBase(value: bigint): boolean {
    const { cpu, hasX2apic } = this.config;
    if (value & ~(BASE_ADDRESS | BASE_ENABLED | BASE_BOOTSTRAP | (hasX2apic ? BASE_X2APIC : 0n))) return false;
    const enabled = (value & BASE_ENABLED) !== 0n;
    const x2apic = (value & BASE_X2APIC) !== 0n;
    if (x2apic ? !enabled || !this.state.enabled : enabled && this.state.x2apic) return false;
    if (!enabled) this.#clear();
    // In x2APIC mode the IDs are read-only. The logical ID has the cluster in its upper half, and one bit set in its
    // lower half for the CPU within that cluster.
    if (x2apic) Object.assign(this.state, { id: cpu, ldr: ((cpu >> 4) << 16) | (1 << (cpu & 15)) });
    Object.assign(this.state, { enabled, x2apic, address: Number(value & BASE_ADDRESS) });
    this.wiring.changed();
    return true;
  }

  #writeSvr(value: number): void {
    const { state } = this;
    state.svr = value & (SVR_ENABLED | 0xff);
    if (this.softwareEnabled) return;
    state.lvt = state.lvt.map((entry) => entry | ENTRY_MASKED);
    this.timer.lvt |= ENTRY_MASKED;
  }

  #writeLvt(offset: number, value: number): void {
    const entry = this.softwareEnabled ? value : value | ENTRY_MASKED;
    const index = (offset - LVT_THERMAL) >> 4;
    if (offset === LVT_TIMER) this.timer.lvt = entry;
    else this.state.lvt[index] = entry & LVT_WRITABLE[index];
  }
}
