import { type AccessSize, insertBytes, offsetInWindow } from '../bus.js';
import type { IrqLine } from '../interrupts/irq.js';
import { PlainDevice } from '../state.js';

const IDS = 0x00;
const COMMAND_STATUS = 0x04;
const CLASS = 0x08;
const BAR0 = 0x10;
const SUBSYSTEM = 0x2c;
const CAPABILITIES_POINTER = 0x34;
const INTERRUPT = 0x3c;
/** Where the header ends and the list of capabilities begins. */
export const CAPABILITIES = 0x40;

const COMMAND_MEMORY = 0x002;
const COMMAND_BUS_MASTER = 0x004;
const COMMAND_NO_INTERRUPT = 0x400;
const COMMAND_WRITABLE = COMMAND_MEMORY | COMMAND_BUS_MASTER | COMMAND_NO_INTERRUPT;
const STATUS_INTERRUPT = 0x08;
const STATUS_CAPABILITIES = 0x10;
const PIN_INTA = 1;

/** The size of each function's one BAR: 32-bit memory, not prefetchable. */
export const BAR_SIZE = 0x4000;

export interface PciIdentity {
  vendor: number;
  device: number;
  /** Class, subclass and programming interface. */
  classCode: number;
  revision: number;
}

/** What the board gives the function in a slot, as firmware would. */
export interface PciResources {
  barAddress: number;
  irqNumber: number;
  irq: IrqLine;
}

/** Configuration space. Reads are of whole aligned words, and a write touches only the word that it starts in. */
export interface PciFunction {
  readConfig(offset: number): number;
  writeConfig(offset: number, value: number, size: AccessSize): void;
}

/** The registers that say what a function is, and 0 for the others. */
export function readIdentity({ vendor, device, classCode, revision }: PciIdentity, offset: number): number {
  if (offset === IDS || offset === SUBSYSTEM) return (device << 16) | vendor;
  return offset === CLASS ? (classCode << 8) | revision : 0;
}

type HeaderState = { command: number; bar: number; interruptLine: number; interrupting: boolean };

/** The type 0 header of a function with one BAR, INTA and a list of capabilities. */
export class PciHeader extends PlainDevice<HeaderState> implements PciFunction {
  constructor(
    private readonly identity: PciIdentity,
    private readonly resources: PciResources,
  ) {
    super(() => ({
      command: COMMAND_MEMORY,
      bar: resources.barAddress,
      interruptLine: resources.irqNumber,
      interrupting: false,
    }));
  }

  /** The offset of a physical address in the BAR, or -1. */
  decode(address: number): number {
    return this.state.command & COMMAND_MEMORY ? offsetInWindow(address, this.state.bar, BAR_SIZE) : -1;
  }

  setInterrupt(level: boolean): void {
    this.state.interrupting = level;
    this.resources.irq.set(level && !(this.state.command & COMMAND_NO_INTERRUPT));
  }

  readConfig(offset: number): number {
    const { command, bar, interruptLine, interrupting } = this.state;
    switch (offset) {
      case COMMAND_STATUS:
        return ((STATUS_CAPABILITIES | (interrupting ? STATUS_INTERRUPT : 0)) << 16) | command;
      case BAR0:
        return bar;
      case CAPABILITIES_POINTER:
        return CAPABILITIES;
      case INTERRUPT:
        return (PIN_INTA << 8) | interruptLine;
      default:
        return readIdentity(this.identity, offset);
    }
  }

  writeConfig(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    const register = offset & ~3;
    const written = insertBytes(this.readConfig(register), offset, size, value);
    // The bits that do not stick tell the driver the BAR's size.
    if (register === BAR0) state.bar = (written & -BAR_SIZE) >>> 0;
    else if (register === INTERRUPT) state.interruptLine = written & 0xff;
    else if (register === COMMAND_STATUS) {
      state.command = written & COMMAND_WRITABLE;
      this.setInterrupt(state.interrupting);
    }
  }
}
