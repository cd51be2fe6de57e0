import { type AccessSize, extractBytes, type MmioDevice, offsetInWindow } from '../bus.js';
import type { Clock } from '../clock.js';
import type { BoardLayout } from '../layout.js';
import { PlainDevice } from '../state.js';
import { ApicTimer } from './apic-timer.js';
import { DELIVERY, deliveryMode, ENTRY_LEVEL_TRIGGERED, ENTRY_LOGICAL, ENTRY_MASKED } from './irq.js';

const ID = 0x20;
const VERSION = 0x30;
const TPR = 0x80;
const PPR = 0xa0;
const EOI = 0xb0;
const LDR = 0xd0;
const DFR = 0xe0;
const SVR = 0xf0;
const ISR = 0x100;
const TMR = 0x180;
const IRR = 0x200;
const ESR = 0x280;
const ICR_LOW = 0x300;
const ICR_HIGH = 0x310;
const LVT_TIMER = 0x320;
const LVT_THERMAL = 0x330;
const LVT_ERROR = 0x370;
const INITIAL_COUNT = 0x380;
const CURRENT_COUNT = 0x390;
const DIVIDE = 0x3e0;

/** The LVT after the timer's entry: thermal, performance counters, LINT0, LINT1 and error. */
const LVT_WRITABLE = [0x107ff, 0x107ff, 0x1a7ff, 0x1a7ff, 0x100ff];
const LINT0 = 2;
const ERROR = 4;

const WINDOW_SIZE = 0x1000;
/** An integrated APIC with six LVT entries. */
const VERSION_VALUE = 0x0005_0014;
const SVR_ENABLED = 0x100;
const ICR_WRITABLE = 0xccfff;
const ICR_ASSERT = 1 << 14;
const SHORTHAND = { none: 0, others: 3 } as const;
const BROADCAST = 0xff;
const ESR_SENT_ILLEGAL_VECTOR = 0x20;
const ESR_RECEIVED_ILLEGAL_VECTOR = 0x40;
const FIRST_VECTOR = 16;

const MSR_APIC_BASE = 0x1b;
const MSR_TSC_DEADLINE = 0x6e0;
const BASE_BOOTSTRAP = 0x100n;
const BASE_ENABLED = 0x800n;
const BASE_ADDRESS = 0xf_ffff_f000n;

type LocalApicState = {
  address: number;
  enabled: boolean;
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
  /** `requesting` or `passesExternal` may have changed. */
  changed(): void;
  nmi(): void;
  init(): void;
  /** The end of a level-triggered interrupt, for the I/O APIC. */
  endOfInterrupt(vector: number): void;
  /** RFLAGS.IF. */
  interruptsEnabled(): boolean;
}

/** The virtual-wire mode that firmware leaves: the 8259s on LINT0, and NMI on LINT1. */
function virtualWire({ address, id }: BoardLayout['localApic']): LocalApicState {
  return {
    address,
    enabled: true,
    id,
    tpr: 0,
    ldr: 0,
    dfr: 0xffff_ffff,
    svr: SVR_ENABLED | 0xff,
    isr: new Array(8).fill(0),
    tmr: new Array(8).fill(0),
    irr: new Array(8).fill(0),
    esr: 0,
    newErrors: 0,
    icrLow: 0,
    icrHigh: 0,
    lvt: [ENTRY_MASKED, ENTRY_MASKED, DELIVERY.external << 8, DELIVERY.nmi << 8, ENTRY_MASKED],
  };
}

/** 0 when no bit is set. */
function highestVector(words: number[]): number {
  for (let index = 7; index >= 0; index--) if (words[index] !== 0) return index * 32 + 31 - Math.clz32(words[index]);
  return 0;
}

function setVector(words: number[], vector: number, value: boolean): void {
  if (value) words[vector >> 5] |= 1 << vector;
  else words[vector >> 5] &= ~(1 << vector);
}

/** The local APIC of the only CPU, in xAPIC mode. */
export class LocalApic extends PlainDevice<LocalApicState> implements MmioDevice {
  readonly timer: ApicTimer;

  constructor(
    clock: Clock,
    placement: BoardLayout['localApic'],
    private readonly wiring: LocalApicWiring,
  ) {
    super(() => virtualWire(placement));
    this.timer = new ApicTimer(clock, {
      interrupt: (vector) => this.#accept(vector, false),
      reachesCpu: (vector) => this.reachesCpu(vector),
    });
  }

  get requesting(): boolean {
    return this.#outranksProcessor(highestVector(this.state.irr));
  }

  /** Whether the 8259s reach the CPU: through LINT0, or directly while the APIC is disabled. */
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

  /** The CPU takes the highest request. */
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
    const { enabled, id, ldr, dfr } = this.state;
    if (!enabled || destination === BROADCAST) return enabled;
    if (!(entry & ENTRY_LOGICAL)) return destination === id;
    const logicalId = ldr >>> 24;
    const flatModel = dfr >>> 28 === 0xf;
    if (flatModel) return (destination & logicalId) !== 0;
    return destination >> 4 === logicalId >> 4 && (destination & logicalId & 0xf) !== 0;
  }

  /** Takes a message that is addressed to this APIC. Returns whether a vector was accepted, and so awaits an EOI. */
  deliver(entry: number): boolean {
    const mode = deliveryMode(entry);
    if (mode === DELIVERY.nmi) this.wiring.nmi();
    else if (mode === DELIVERY.init) this.wiring.init();
    return mode <= DELIVERY.lowestPriority && this.#accept(entry & 0xff, (entry & ENTRY_LEVEL_TRIGGERED) !== 0);
  }

  /** Whether `deliver` would get the CPU's attention now. */
  reachesCpu(entry: number): boolean {
    const mode = deliveryMode(entry);
    if (mode > DELIVERY.lowestPriority) return mode === DELIVERY.nmi || mode === DELIVERY.init;
    return this.#softwareEnabled && this.#outranksProcessor(entry & 0xff) && this.wiring.interruptsEnabled();
  }

  readMsr(index: number): bigint | undefined {
    if (index === MSR_TSC_DEADLINE) return this.timer.tscDeadline;
    if (index !== MSR_APIC_BASE) return undefined;
    return BigInt(this.state.address) | BASE_BOOTSTRAP | (this.state.enabled ? BASE_ENABLED : 0n);
  }

  writeMsr(index: number, value: bigint): boolean {
    if (index === MSR_TSC_DEADLINE) {
      this.timer.tscDeadline = value;
      return true;
    }
    if (index !== MSR_APIC_BASE || value & ~(BASE_ADDRESS | BASE_ENABLED | BASE_BOOTSTRAP)) return false;
    const enabled = (value & BASE_ENABLED) !== 0n;
    if (!enabled) {
      this.reset();
      this.timer.reset();
      this.#writeSvr(0xff);
    }
    Object.assign(this.state, { enabled, address: Number(value & BASE_ADDRESS) });
    this.wiring.changed();
    return true;
  }

  decode(address: number): number {
    return this.state.enabled ? offsetInWindow(address, this.state.address, WINDOW_SIZE) : -1;
  }

  read(offset: number, size: AccessSize): number {
    return offset & 0xc ? 0 : extractBytes(this.#readRegister(offset & ~0xf), offset, size);
  }

  /** The manual defines only aligned 32-bit writes. */
  write(offset: number, value: number, size: AccessSize): void {
    if (size !== 4 || offset & 0xf) return;
    const { state, timer } = this;
    if (offset === EOI) this.#endOfInterrupt();
    else if (offset === INITIAL_COUNT) timer.initialCount = value;
    else if (offset === ICR_LOW) this.#send(value);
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
        return state.id << 24;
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

  get #softwareEnabled(): boolean {
    return (this.state.svr & SVR_ENABLED) !== 0;
  }

  get #processorPriority(): number {
    return Math.max(this.state.tpr, highestVector(this.state.isr) & 0xf0);
  }

  #outranksProcessor(vector: number): boolean {
    return vector !== 0 && (vector & 0xf0) > this.#processorPriority;
  }

  #accept(vector: number, levelTriggered: boolean): boolean {
    if (!this.#softwareEnabled) return false;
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

  #send(command: number): void {
    this.state.icrLow = command & ICR_WRITABLE;
    const mode = deliveryMode(command);
    if (mode <= DELIVERY.lowestPriority && (command & 0xff) < FIRST_VECTOR) this.#reportError(ESR_SENT_ILLEGAL_VECTOR);
    // "INIT level de-assert" only synchronises arbitration IDs.
    if (mode === DELIVERY.init && !(command & ICR_ASSERT)) return;
    const shorthand = (command >> 18) & 3;
    const toSelf =
      shorthand === SHORTHAND.none
        ? this.isDestination(command, this.state.icrHigh >>> 24)
        : shorthand !== SHORTHAND.others;
    if (toSelf) this.deliver(command & ~ENTRY_LEVEL_TRIGGERED);
  }

  #writeSvr(value: number): void {
    const { state } = this;
    state.svr = value & (SVR_ENABLED | 0xff);
    if (this.#softwareEnabled) return;
    state.lvt = state.lvt.map((entry) => entry | ENTRY_MASKED);
    this.timer.lvt |= ENTRY_MASKED;
  }

  #writeLvt(offset: number, value: number): void {
    const entry = this.#softwareEnabled ? value : value | ENTRY_MASKED;
    const index = (offset - LVT_THERMAL) >> 4;
    if (offset === LVT_TIMER) this.timer.lvt = entry;
    else this.state.lvt[index] = entry & LVT_WRITABLE[index];
  }
}
