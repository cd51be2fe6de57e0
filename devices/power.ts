import { type AccessSize, extractBytes, insertBytes } from './bus.js';
import { type Clock, cyclesIn, type Timer, ticksFor } from './clock.js';
import { deviceType, isaIrq, portNumber } from './device-type.js';
import type { IrqLine } from './interrupts/irq.js';
import type { BoardLayout } from './layout.js';
import { PlainDevice } from './state.js';

/** Offsets from the event block's port. */
const CONTROL = 4;
const TIMER = 8;

const TIMER_HERTZ = 3_579_545;
const EVENT_TIMER = 0x0001;
const EVENT_POWER_BUTTON = 0x0100;
/** The enable bits for the timer, the global lock, the power and sleep buttons, and the RTC. */
const ENABLE_WRITABLE = 0x0721;
const CONTROL_SCI_ENABLED = 0x0001;
const CONTROL_WRITABLE = 0x1c02;
const CONTROL_SLEEP = 0x2000;

type PowerState = { enable: number; control: number; carriesSeen: number; isButtonPressed: boolean };

/** ACPI's fixed registers: PM1 status, enable and control, and the PM timer. The only sleep state is S5. */
export class PowerManagement extends PlainDevice<PowerState> {
  static readonly PORTS = TIMER + 4;
  readonly #timer: Timer;
  /** TMR_STS is set each time the timer's top bit changes, which is once in this many cycles. */
  readonly #carryCycles: number;

  constructor(
    private readonly clock: Clock,
    private readonly sci: IrqLine,
    private readonly layout: BoardLayout['power'],
    private readonly powerOff: () => void,
  ) {
    super(() => ({ enable: 0, control: 0, carriesSeen: 0, isButtonPressed: false }));
    this.#carryCycles = 2 ** (layout.timerBits - 1);
    this.#timer = clock.timer(
      'pmTimer',
      () => this.#update(),
      () => sci.reachesCpu(),
    );
  }

  read(offset: number, size: AccessSize): number {
    if (offset >= TIMER)
      return extractBytes(cyclesIn(this.clock.now, TIMER_HERTZ) % (2 * this.#carryCycles), offset, size);
    const { enable, control } = this.state;
    return extractBytes(
      offset >= CONTROL ? control | CONTROL_SCI_ENABLED : (enable << 16) | this.#status,
      offset,
      size,
    );
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { state } = this;
    if (offset < CONTROL) {
      // Writing 1 to a status bit clears it.
      const written = insertBytes(state.enable << 16, offset, size, value);
      if (written & EVENT_TIMER) state.carriesSeen = this.#carries;
      if (written & EVENT_POWER_BUTTON) state.isButtonPressed = false;
      state.enable = (written >>> 16) & ENABLE_WRITABLE;
      this.#update();
    } else if (offset < TIMER) {
      const written = insertBytes(state.control, offset, size, value);
      state.control = written & CONTROL_WRITABLE;
      if (written & CONTROL_SLEEP && ((written >> 10) & 7) === this.layout.softOffSleepType) this.powerOff();
    }
  }

  pressButton(): void {
    this.state.isButtonPressed = true;
    this.#update();
  }

  get #carries(): number {
    return Math.floor(cyclesIn(this.clock.now, TIMER_HERTZ) / this.#carryCycles);
  }

  get #status(): number {
    const { carriesSeen, isButtonPressed } = this.state;
    return (this.#carries > carriesSeen ? EVENT_TIMER : 0) | (isButtonPressed ? EVENT_POWER_BUTTON : 0);
  }

  #update(): void {
    const { enable } = this.state;
    const requesting = (this.#status & enable) !== 0;
    this.sci.set(requesting);
    if (requesting || !(enable & EVENT_TIMER)) this.#timer.cancel();
    // One tick is added so that the timer's top bit has certainly changed by the deadline. For cycle counts this large,
    // `ticksFor` can lose precision and round down.
    else this.#timer.set(ticksFor((this.#carries + 1) * this.#carryCycles, TIMER_HERTZ) + 1);
  }
}

export const acpiPower = deviceType({
  properties: { port: portNumber, irq: isaIrq },
  build(board, { id, port, irq }) {
    const { clock, interrupts, layout, wiring } = board;
    const power = new PowerManagement(clock, interrupts.line(irq), layout.power, () => wiring.powerOff());
    board.ports.mapWide('ACPI', port, PowerManagement.PORTS, board.add(id, power));
  },
});
