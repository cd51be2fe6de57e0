import { deviceType, portNumber } from './device-type.js';
import { PlainDevice } from './state.js';

const FAST_RESET = 0x01;
const FAST_A20 = 0x02;
const RESET_CPU = 0x04;
const RESET_KIND = 0x0a;

type SystemControlState = { a20: boolean; resetKind: number };

export interface SystemControlWiring {
  setA20(enabled: boolean): void;
  reset(cause: 'fast-reset' | 'reset-control'): void;
}

/** The A20 gate, port 0x92 and the reset control register at 0xCF9. */
export class SystemControl extends PlainDevice<SystemControlState> {
  constructor(private readonly wiring: SystemControlWiring) {
    super(() => ({ a20: true, resetKind: 0 }));
  }

  /** The state of the A20 gate. Both port 0x92 and the 8042 set it, and the latest write wins. */
  get a20(): boolean {
    return this.state.a20;
  }

  set a20(enabled: boolean) {
    if (enabled === this.state.a20) return;
    this.state.a20 = enabled;
    this.wiring.setA20(enabled);
  }

  readFastPort(): number {
    return this.a20 ? FAST_A20 : 0;
  }

  writeFastPort(value: number): void {
    this.a20 = (value & FAST_A20) !== 0;
    if (value & FAST_RESET) this.wiring.reset('fast-reset');
  }

  readResetControl(): number {
    return this.state.resetKind;
  }

  writeResetControl(value: number): void {
    this.state.resetKind = value & RESET_KIND;
    if (value & RESET_CPU) this.wiring.reset('reset-control');
  }
}

export const systemControl = deviceType({
  properties: { port: portNumber, resetPort: portNumber },
  build(board, { id, port, resetPort }) {
    const chip = board.add(id, new SystemControl(board.wiring));
    board.ports.mapByte('the A20 gate', port, chip.readFastPort.bind(chip), chip.writeFastPort.bind(chip));
    board.ports.mapByte(
      'reset control',
      resetPort,
      chip.readResetControl.bind(chip),
      chip.writeResetControl.bind(chip),
    );
  },
});
