import type { Registers } from '../bus.js';
import { PlainDevice } from '../state.js';

export const SMBUS_PORTS = 0x40;

const STATUS = 0;
const CONTROL = 2;
const STATUS_DEVICE_ERROR = 0x04;
const CONTROL_INTERRUPT = 0x01;
const CONTROL_START = 0x40;

/** The SMBus host controller of the PIIX4 and the ICH9, with nothing on its bus: no address is acknowledged. */
export class Smbus extends PlainDevice<{ registers: Uint8Array }> implements Registers {
  constructor(private readonly setInterrupt?: (level: boolean) => void) {
    super(() => ({ registers: new Uint8Array(SMBUS_PORTS) }));
  }

  read(offset: number): number {
    return this.state.registers[offset];
  }

  write(offset: number, value: number): void {
    const { registers } = this.state;
    if (offset === STATUS) registers[STATUS] &= ~value;
    else if (offset === CONTROL && value & CONTROL_START) {
      registers[CONTROL] = value & ~CONTROL_START;
      registers[STATUS] |= STATUS_DEVICE_ERROR;
    } else registers[offset] = value;
    this.setInterrupt?.(registers[STATUS] !== 0 && (registers[CONTROL] & CONTROL_INTERRUPT) !== 0);
  }
}
