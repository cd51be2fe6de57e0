import { TICKS_PER_SECOND } from '../../common/time.js';
import type { Clock, Timer } from '../clock.js';
import { deviceType, flag, isaIrq, optional, portNumber, upTo } from '../device-type.js';
import type { IrqLine } from '../interrupts/irq.js';
import { type DeviceState, PlainDevice } from '../state.js';
import { BREAK, InputQueue, type InputQueueState } from './input-queue.js';

const DATA = 0;
const IER = 1;
const IIR_FCR = 2;
const LCR = 3;
const MCR = 4;
const LSR = 5;
const MSR = 6;
const SCRATCH = 7;

const IER_RECEIVE = 0x01;
const IER_TRANSMIT = 0x02;
const IER_LINE_STATUS = 0x04;
const IER_MODEM_STATUS = 0x08;
const CAUSE = { modemStatus: 0x0, none: 0x1, transmit: 0x2, receive: 0x4, lineStatus: 0x6, timeout: 0xc } as const;
const IIR_FIFOS_ENABLED = 0xc0;
const FCR_ENABLE = 0x01;
const FCR_CLEAR_RECEIVER = 0x02;
const TRIGGER_LEVELS = [1, 4, 8, 14];
const LCR_DIVISOR_ACCESS = 0x80;
const MCR_DTR = 0x01;
const MCR_RTS = 0x02;
const MCR_LOOPBACK = 0x10;
const LSR_DATA_READY = 0x01;
const LSR_OVERRUN = 0x02;
const LSR_BREAK = 0x10;
const LSR_TRANSMITTER_IDLE = 0x60;
const MSR_RING = 0x40;
/** CTS, DSR and carrier. */
const MSR_CONNECTED = 0xb0;
const FIFO_SIZE = 16;

/**
 * Input arrives at 64,000 bytes a second, whatever the divisor. That is fast enough for pasted text, and slow enough
 * not to overflow a tty's buffers.
 */
const TICKS_PER_BYTE = TICKS_PER_SECOND / 64_000;
/**
 * After this many reads of LSR, we assume that the guest is polling for input. A driver that only probes for the chip
 * reads LSR fewer times.
 */
const POLLS_OF_A_READER = 8;

type UartState = {
  divisor: number;
  ier: number;
  fifoEnabled: boolean;
  triggerLevel: number;
  lcr: number;
  mcr: number;
  lineErrors: number;
  modemChanges: number;
  scratch: number;
  transmitInterrupt: boolean;
  /** How many items at the head of the input queue are in the receive FIFO. */
  received: number;
  /** The receive FIFO in loopback mode. */
  looped: number[];
  /**
   * How often the guest has read LSR since the port was last configured, for comparison with `POLLS_OF_A_READER`. A
   * write to THR subtracts one, because the read before it was a check for room to transmit, not a poll for input.
   */
  polls: number;
};

/**
 * A 16550A that transmits instantly and never loses input. Input stays in a queue until the guest has read it, so
 * clearing the FIFO only delays the input. Input enters the FIFO only while the guest is ready for it (see `#ready`),
 * because drivers start by reading and discarding whatever the receiver holds.
 */
export class Uart extends PlainDevice<UartState> {
  readonly #input = new InputQueue();
  readonly #arrival: Timer;

  constructor(
    name: string,
    private readonly clock: Clock,
    private readonly irq: IrqLine,
    private readonly transmit: (byte: number) => void,
  ) {
    super(() => ({
      divisor: 1,
      ier: 0,
      fifoEnabled: false,
      triggerLevel: 1,
      lcr: 0x03,
      mcr: 0,
      lineErrors: 0,
      modemChanges: 0,
      scratch: 0,
      transmitInterrupt: false,
      received: 0,
      looped: [],
      polls: 0,
    }));
    this.#arrival = clock.timer(
      name,
      () => this.#fillFifo(),
      () => this.inputWakesCpu,
    );
  }

  get pendingInput(): number {
    return this.#input.length;
  }

  get transmitsByInterrupt(): boolean {
    return (this.state.ier & IER_TRANSMIT) !== 0;
  }

  /** Whether more input would interrupt the CPU. */
  get inputWakesCpu(): boolean {
    return this.#ready && (this.state.ier & (IER_RECEIVE | IER_LINE_STATUS)) !== 0 && this.irq.reachesCpu();
  }

  receive(bytes: Uint8Array): void {
    this.#input.push(bytes);
    this.#scheduleInput();
  }

  receiveBreak(): void {
    this.#input.push([BREAK]);
    this.#scheduleInput();
  }

  /** Takes the next byte of input for the firmware, whatever state the chip is in. Breaks are skipped. */
  takeInput(): number | undefined {
    let item: number | undefined;
    do item = this.#shiftInput();
    while (item === BREAK);
    this.#update();
    return item;
  }

  read(offset: number): number {
    if (offset === LSR) return this.#readLineStatus();
    const { state } = this;
    if (offset <= IER && state.lcr & LCR_DIVISOR_ACCESS) return (state.divisor >> (8 * offset)) & 0xff;
    switch (offset) {
      case DATA:
        return this.#readReceiver();
      case IER:
        return state.ier;
      case IIR_FCR:
        return this.#readInterruptCause();
      case LCR:
        return state.lcr;
      case MCR:
        return state.mcr;
      case MSR:
        return this.#readModemStatus();
      default:
        return state.scratch;
    }
  }

  write(offset: number, value: number): void {
    const { state } = this;
    if (offset <= IER && state.lcr & LCR_DIVISOR_ACCESS) {
      state.divisor = offset === DATA ? (state.divisor & 0xff00) | value : (state.divisor & 0xff) | (value << 8);
    } else if (offset === DATA) this.#writeTransmitter(value);
    else if (offset === SCRATCH) state.scratch = value;
    else if (offset <= MCR) this.#configure(offset, value);
  }

  override save(): DeviceState {
    return { ...super.save(), input: this.#input.save() };
  }

  override load({ input, ...registers }: DeviceState): void {
    super.load(registers);
    this.#input.load((input as InputQueueState | undefined) ?? { bytes: new Uint8Array(), breaks: [] });
  }

  get #fifoCount(): number {
    return this.state.received + this.state.looped.length;
  }

  get #fifoSize(): number {
    return this.state.fifoEnabled ? FIFO_SIZE : 1;
  }

  /**
   * Whether input may enter the FIFO. The FIFO must be empty, loopback must be off, and the guest must either have
   * enabled the receive interrupt or be polling.
   *
   * A guest that uses the interrupt can also pause input by hardware flow control: it clears RTS and leaves DTR set. If
   * both are clear, we assume that the guest does not use flow control, and input continues.
   */
  get #ready(): boolean {
    const { ier, mcr, polls } = this.state;
    if (mcr & MCR_LOOPBACK || this.#fifoCount > 0) return false;
    return ier & IER_RECEIVE ? (mcr & (MCR_DTR | MCR_RTS)) !== MCR_DTR : polls >= POLLS_OF_A_READER;
  }

  /** How many items enter the FIFO next. A break enters alone, so that LSR reports it with the right character. */
  #nextBurst(): number {
    const input = this.#input;
    const limit = Math.min(this.#fifoSize, input.length);
    let count = 0;
    while (count < limit && input.at(count) !== BREAK) count++;
    return Math.max(count, 1);
  }

  #scheduleInput(): void {
    if (this.#input.length === 0 || this.#arrival.armed || !this.#ready) return;
    this.#arrival.set(this.clock.now + this.#nextBurst() * TICKS_PER_BYTE);
  }

  #fillFifo(): void {
    if (this.#input.length === 0 || !this.#ready) return;
    this.state.received = this.#nextBurst();
    if (this.#input.at(0) === BREAK) this.state.lineErrors |= LSR_BREAK;
    this.#update();
  }

  #shiftInput(): number | undefined {
    if (this.state.received > 0) this.state.received--;
    return this.#input.shift();
  }

  #readReceiver(): number {
    const item = this.state.received > 0 ? this.#shiftInput() : this.state.looped.shift();
    this.#update();
    return (item ?? 0) & 0xff;
  }

  #readLineStatus(): number {
    const { state } = this;
    const status = LSR_TRANSMITTER_IDLE | state.lineErrors | (this.#fifoCount > 0 ? LSR_DATA_READY : 0);
    if (state.polls < POLLS_OF_A_READER && ++state.polls === POLLS_OF_A_READER) this.#scheduleInput();
    if (state.lineErrors) {
      state.lineErrors = 0;
      this.#update();
    }
    return status;
  }

  #readInterruptCause(): number {
    const cause = this.#cause;
    // Reading IIR clears a pending THRE interrupt, but only when THRE is the cause it reports.
    if (cause === CAUSE.transmit) {
      this.state.transmitInterrupt = false;
      this.#update();
    }
    return cause | (this.state.fifoEnabled ? IIR_FIFOS_ENABLED : 0);
  }

  #readModemStatus(): number {
    const status = this.#modemInputs | this.state.modemChanges;
    this.state.modemChanges = 0;
    this.#update();
    return status;
  }

  /** MSR's modem input bits. In loopback mode, DTR drives DSR, RTS drives CTS, OUT1 drives RI and OUT2 drives DCD. */
  get #modemInputs(): number {
    const { mcr } = this.state;
    if (!(mcr & MCR_LOOPBACK)) return MSR_CONNECTED;
    return ((mcr & MCR_DTR) << 5) | ((mcr & MCR_RTS) << 3) | ((mcr & 0x0c) << 4);
  }

  #writeTransmitter(byte: number): void {
    const { state } = this;
    if (state.polls > 0 && state.polls < POLLS_OF_A_READER) state.polls--;
    if (!(state.mcr & MCR_LOOPBACK)) this.transmit(byte);
    else if (state.looped.length < this.#fifoSize) state.looped.push(byte);
    else state.lineErrors |= LSR_OVERRUN;
    if (state.ier === 0) return;
    // The holding register fills and empties again, which gives the interrupt line a new edge.
    state.transmitInterrupt = false;
    this.#update();
    state.transmitInterrupt = true;
    this.#update();
  }

  #configure(offset: number, value: number): void {
    const { state } = this;
    state.polls = 0;
    if (offset === LCR) state.lcr = value;
    else if (offset === MCR) this.#writeModemControl(value);
    else if (offset === IIR_FCR) this.#writeFifoControl(value);
    else {
      if (value & ~state.ier & IER_TRANSMIT) state.transmitInterrupt = true;
      state.ier = value & 0x0f;
    }
    this.#update();
  }

  #writeModemControl(value: number): void {
    const { state } = this;
    const before = this.#modemInputs;
    state.mcr = value & 0x1f;
    const after = this.#modemInputs;
    // MSR's low four bits record which inputs have changed. For the ring indicator, only a falling edge counts.
    state.modemChanges |= ((before ^ after) & ~(after & MSR_RING)) >> 4;
    if (value & MCR_LOOPBACK) state.received = 0;
  }

  #writeFifoControl(value: number): void {
    const { state } = this;
    const enabled = (value & FCR_ENABLE) !== 0;
    if (enabled !== state.fifoEnabled || (enabled && value & FCR_CLEAR_RECEIVER)) {
      Object.assign(state, { received: 0, looped: [], lineErrors: state.lineErrors & ~LSR_BREAK });
    }
    state.fifoEnabled = enabled;
    state.triggerLevel = enabled ? TRIGGER_LEVELS[value >> 6] : 1;
  }

  get #cause(): number {
    const { ier, lineErrors, triggerLevel, transmitInterrupt, modemChanges } = this.state;
    if (ier & IER_LINE_STATUS && lineErrors) return CAUSE.lineStatus;
    // With fewer bytes than the trigger level, a real chip waits for more and then reports a timeout. We report the
    // timeout at once, because no more input enters until the FIFO has been emptied.
    if (ier & IER_RECEIVE && this.#fifoCount > 0) return this.#fifoCount < triggerLevel ? CAUSE.timeout : CAUSE.receive;
    if (ier & IER_TRANSMIT && transmitInterrupt) return CAUSE.transmit;
    return ier & IER_MODEM_STATUS && modemChanges ? CAUSE.modemStatus : CAUSE.none;
  }

  /**
   * Drives the IRQ and schedules more input. A real PC delivers the interrupt only while MCR's OUT2 bit is set. QEMU
   * ignores OUT2 and small kernels rely on that, so we ignore it too.
   */
  #update(): void {
    this.irq.set(this.#cause !== CAUSE.none);
    this.#scheduleInput();
  }
}

/** `index` is 0 for COM1. With `showsBiosText`, any text that our BIOS prints on the screen is also sent to COM1. */
export const uart16550 = deviceType({
  properties: { index: upTo(3), port: portNumber, irq: isaIrq, inAcpi: flag, showsBiosText: optional(flag) },
  build(board, { id, index, port, irq }) {
    const uart = new Uart(id, board.clock, board.sharedIrq(irq), (byte) => board.wiring.serialOutput(byte, index));
    board.ports.map(`COM${index + 1}`, port, 8, board.add(id, uart));
    board.serial[index] = uart;
    board.inputs.set(id, uart);
  },
  acpi({ index, port, irq, inAcpi }) {
    const resources = [{ port, count: 8 }, { irq }];
    return {
      devices: inAcpi ? [{ name: `COM${index + 1}`, hardwareId: 'PNP0501', uniqueId: index + 1, resources }] : [],
    };
  },
});
