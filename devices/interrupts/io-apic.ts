import { type AccessSize, extractBytes, type Registers } from '../bus.js';
import { PlainDevice } from '../state.js';
import type { ApicBus } from './apic-bus.js';
import { DELIVERY, deliveryMode, ENTRY_LEVEL_TRIGGERED, ENTRY_MASKED, widenDestination } from './irq.js';
import type { LocalApic } from './local-apic.js';

const PINS = 24;
const WINDOW_SIZE = 0x1000;
const SELECT = 0x00;
const DATA = 0x10;
const EOI = 0x40;

const ID = 0;
const VERSION = 1;
const ARBITRATION = 2;
const FIRST_ENTRY = 0x10;
/** Version 0x20, which has an EOI register. */
const VERSION_VALUE = ((PINS - 1) << 16) | 0x20;
const ENTRY_WRITABLE = 0x1afff;
const ENTRY_REMOTE_IRR = 1 << 14;

type IoApicState = { select: number; id: number; inputs: number; entries: number[]; destinations: number[] };

/** The I/O APIC. An input is simply asserted or not, so a redirection entry's polarity bit is stored but ignored. */
export class IoApic extends PlainDevice<IoApicState> implements Registers {
  static readonly WINDOW_SIZE = WINDOW_SIZE;

  constructor(
    id: number,
    private readonly bus: ApicBus,
    private readonly externalRouteChanged: () => void,
  ) {
    super(() => ({
      select: 0,
      id,
      inputs: 0,
      entries: new Array(PINS).fill(ENTRY_MASKED),
      destinations: new Array(PINS).fill(0),
    }));
  }

  /** Whether the 8259s, which are wired to pin 0, reach the given APIC's CPU through the I/O APIC. */
  passesExternalTo(apic: LocalApic): boolean {
    const entry = this.state.entries[0];
    return (
      deliveryMode(entry) === DELIVERY.external && this.#canSend(0) && apic.isDestination(entry, this.#destination(0))
    );
  }

  setInput(pin: number, level: boolean): void {
    const { state } = this;
    if (level === ((state.inputs & (1 << pin)) !== 0)) return;
    state.inputs ^= 1 << pin;
    if (level) this.#send(pin);
  }

  reachesCpu(pin: number): boolean {
    return this.#canSend(pin) && this.bus.reachesCpu(this.state.entries[pin], this.#destination(pin));
  }

  endOfInterrupt(vector: number): void {
    const { entries } = this.state;
    for (let pin = 0; pin < PINS; pin++) {
      if ((entries[pin] & 0xff) !== vector || !(entries[pin] & ENTRY_REMOTE_IRR)) continue;
      entries[pin] &= ~ENTRY_REMOTE_IRR;
      this.#sendIfHeld(pin);
    }
  }

  read(offset: number, size: AccessSize): number {
    if (offset === SELECT) return this.state.select;
    return (offset & ~3) === DATA ? extractBytes(this.#readSelected(), offset, size) : 0;
  }

  write(offset: number, value: number, size: AccessSize): void {
    if (offset === SELECT) this.state.select = value & 0xff;
    else if (offset === EOI) this.endOfInterrupt(value & 0xff);
    else if (offset === DATA && size === 4) this.#writeSelected(value);
  }

  #readSelected(): number {
    const { select, id, entries, destinations } = this.state;
    if (select === ID || select === ARBITRATION) return id << 24;
    if (select === VERSION) return VERSION_VALUE;
    const pin = (select - FIRST_ENTRY) >> 1;
    if (pin < 0 || pin >= PINS) return 0;
    return select & 1 ? destinations[pin] << 24 : entries[pin];
  }

  #writeSelected(value: number): void {
    const { select, entries, destinations } = this.state;
    if (select === ID) this.state.id = (value >>> 24) & 0xf;
    const pin = (select - FIRST_ENTRY) >> 1;
    if (pin < 0 || pin >= PINS) return;
    if (select & 1) destinations[pin] = value >>> 24;
    // Making an entry edge-triggered clears its remote IRR bit. Drivers use this to end an interrupt on older I/O
    // APICs, which have no EOI register.
    else
      entries[pin] = (value & ENTRY_WRITABLE) | (value & ENTRY_LEVEL_TRIGGERED ? entries[pin] & ENTRY_REMOTE_IRR : 0);
    this.#sendIfHeld(pin);
    if (pin === 0) this.externalRouteChanged();
  }

  #canSend(pin: number): boolean {
    const entry = this.state.entries[pin];
    // Only a local APIC can send a startup IPI.
    return !(entry & (ENTRY_MASKED | ENTRY_REMOTE_IRR)) && deliveryMode(entry) !== DELIVERY.startup;
  }

  #destination(pin: number): number {
    return widenDestination(this.state.destinations[pin]);
  }

  #sendIfHeld(pin: number): void {
    if (this.state.entries[pin] & ENTRY_LEVEL_TRIGGERED && this.state.inputs & (1 << pin)) this.#send(pin);
  }

  #send(pin: number): void {
    const { entries } = this.state;
    const accepted = this.#canSend(pin) && this.bus.send(entries[pin], this.#destination(pin));
    if (accepted && entries[pin] & ENTRY_LEVEL_TRIGGERED) entries[pin] |= ENTRY_REMOTE_IRR;
  }
}
