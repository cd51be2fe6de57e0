import { concat } from '../common/bytes.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import type { InputSink } from './board.js';
import type { Clock, Timer } from './clock.js';
import { deviceType, isaIrq, portNumber } from './device-type.js';
import type { IrqLine } from './interrupts/irq.js';
import { toSet2 } from './scan-codes.js';
import { PlainDevice } from './state.js';
import { SystemControl } from './system-control.js';

const STATUS_OUTPUT_FULL = 0x01;
const STATUS_COMMAND = 0x08;
const STATUS_UNLOCKED = 0x10;
const STATUS_AUX = 0x20;
const STATUS_TIMEOUT = 0x40;

const CONFIG_KEYBOARD_IRQ = 0x01;
const CONFIG_AUX_IRQ = 0x02;
const CONFIG_SYSTEM = 0x04;
const CONFIG_KEYBOARD_OFF = 0x10;
const CONFIG_AUX_OFF = 0x20;
const CONFIG_TRANSLATE = 0x40;

const OUTPUT_RUNNING = 0x01;
const OUTPUT_A20 = 0x02;

const COMMAND = {
  readConfig: 0x20,
  writeConfig: 0x60,
  disableAux: 0xa7,
  enableAux: 0xa8,
  testAux: 0xa9,
  selfTest: 0xaa,
  testKeyboard: 0xab,
  disableKeyboard: 0xad,
  enableKeyboard: 0xae,
  readInputPort: 0xc0,
  readOutputPort: 0xd0,
  writeOutputPort: 0xd1,
  loopKeyboard: 0xd2,
  loopAux: 0xd3,
  sendToAux: 0xd4,
  disableA20: 0xdd,
  enableA20: 0xdf,
  /** Commands 0xF0 to 0xFF pulse lines 0 to 3 of the output port. A line is pulsed if its bit in the command is 0. */
  pulse: 0xf0,
} as const;

const KEYBOARD = {
  leds: 0xed,
  echo: 0xee,
  scanCodeSet: 0xf0,
  identify: 0xf2,
  typematic: 0xf3,
  enable: 0xf4,
  disable: 0xf5,
  defaults: 0xf6,
  reset: 0xff,
} as const;
const ACK = 0xfa;
const RESEND = 0xfe;
const KEYBOARD_TEST_PASSED = 0xaa;
const CONTROLLER_TEST_PASSED = 0x55;
const BUFFER_SIZE = 16;
/** The delay before each typed byte is sent. It gives a program time to empty the BIOS's queue, which holds 15 keys. */
const TICKS_BETWEEN_BYTES = TICKS_PER_SECOND / 200;

type KeyboardControllerState = {
  config: number;
  /** Bytes for the CPU, each with the status bits that go with it. */
  output: { byte: number; status: number }[];
  lastByte: number;
  lastWriteWasCommand: boolean;
  /**
   * The controller command and the keyboard command that are waiting for an argument byte, or null if there is none.
   */
  command: number | null;
  keyboardCommand: number | null;
  scanCodeSet: number;
  isScanning: boolean;
  /** Typed bytes, in scan code set 1, that the keyboard has yet to send. */
  typed: Uint8Array;
  hasBeenTypedOn: boolean;
};

export interface KeyboardControllerWiring {
  clock: Clock;
  /**
   * Whether `inputWakesCpu` can be true before any key has been typed. If so, a CPU that halts with the keyboard's IRQ
   * unmasked always counts as waiting for a key.
   */
  expectsKeys: boolean;
  keyboardIrq: IrqLine;
  auxIrq: IrqLine;
  gate: { a20: boolean };
  reset(): void;
}

/**
 * The 8042, with a keyboard and no mouse. Typed bytes are queued, and each is sent after the guest has read the
 * previous one.
 */
export class KeyboardController extends PlainDevice<KeyboardControllerState> implements InputSink {
  readonly #nextByte: Timer;
  /** Whether the output buffer holds a typed byte. Only `unreadBytes` needs this, so snapshots leave it out. */
  #holdsTypedByte = false;

  constructor(private readonly wiring: KeyboardControllerWiring) {
    super(() => ({
      config: CONFIG_KEYBOARD_IRQ | CONFIG_SYSTEM | CONFIG_AUX_OFF | CONFIG_TRANSLATE,
      output: [],
      lastByte: 0,
      lastWriteWasCommand: false,
      command: null,
      keyboardCommand: null,
      scanCodeSet: 2,
      isScanning: true,
      typed: new Uint8Array(0),
      hasBeenTypedOn: false,
    }));
    const sendByte = (): void => this.#sendTypedByte();
    this.#nextByte = wiring.clock.timer('keyboard', sendByte, () => wiring.keyboardIrq.reachesCpu());
  }

  /** Keys that the guest has not read yet survive a reboot, as unread serial input does. */
  override reset(): void {
    const { typed, hasBeenTypedOn } = this.state;
    super.reset();
    Object.assign(this.state, { typed, hasBeenTypedOn });
    this.#scheduleTypedByte();
  }

  /** Queues typed input, which is given in scan code set 1. */
  receive(bytes: Uint8Array): void {
    const { state } = this;
    state.typed = concat([state.typed, bytes]);
    state.hasBeenTypedOn = true;
    this.#scheduleTypedByte();
  }

  /** How many of the typed bytes the guest has yet to read. */
  get unreadBytes(): number {
    return this.state.typed.length + (this.#holdsTypedByte && this.state.output.length > 0 ? 1 : 0);
  }

  get inputWakesCpu(): boolean {
    const { state, wiring } = this;
    const isListening = this.#canSend && (state.config & CONFIG_KEYBOARD_IRQ) !== 0;
    return (wiring.expectsKeys || state.hasBeenTypedOn) && isListening && wiring.keyboardIrq.reachesCpu();
  }

  readStatus(): number {
    const { output, config, lastWriteWasCommand } = this.state;
    const waiting = output.length > 0 ? STATUS_OUTPUT_FULL | output[0].status : 0;
    return waiting | (config & CONFIG_SYSTEM) | (lastWriteWasCommand ? STATUS_COMMAND : 0) | STATUS_UNLOCKED;
  }

  readData(): number {
    const { state, wiring } = this;
    state.lastByte = state.output.shift()?.byte ?? state.lastByte;
    this.#holdsTypedByte = false;
    // Both IRQs go low after each read, so that the next byte makes a new rising edge.
    wiring.keyboardIrq.set(false);
    wiring.auxIrq.set(false);
    this.#update();
    return state.lastByte;
  }

  writeCommand(command: number): void {
    const { state, wiring } = this;
    state.lastWriteWasCommand = true;
    state.command = null;
    switch (command) {
      case COMMAND.readConfig:
        this.#reply([state.config]);
        break;
      case COMMAND.disableAux:
        state.config |= CONFIG_AUX_OFF;
        break;
      case COMMAND.enableAux:
        state.config &= ~CONFIG_AUX_OFF;
        break;
      case COMMAND.disableKeyboard:
        state.config |= CONFIG_KEYBOARD_OFF;
        break;
      case COMMAND.enableKeyboard:
        state.config &= ~CONFIG_KEYBOARD_OFF;
        break;
      case COMMAND.testAux:
      case COMMAND.testKeyboard:
        this.#reply([0]);
        break;
      case COMMAND.selfTest:
        this.#reply([CONTROLLER_TEST_PASSED]);
        break;
      case COMMAND.readInputPort:
        this.#reply([0x80]);
        break;
      case COMMAND.readOutputPort:
        this.#reply([0xcc | OUTPUT_RUNNING | (wiring.gate.a20 ? OUTPUT_A20 : 0)]);
        break;
      case COMMAND.disableA20:
      case COMMAND.enableA20:
        wiring.gate.a20 = command === COMMAND.enableA20;
        break;
      case COMMAND.writeConfig:
      case COMMAND.writeOutputPort:
      case COMMAND.loopKeyboard:
      case COMMAND.loopAux:
      case COMMAND.sendToAux:
        state.command = command;
        break;
      default:
        if (command >= COMMAND.pulse && !(command & OUTPUT_RUNNING)) wiring.reset();
    }
    this.#update();
  }

  writeData(value: number): void {
    const { state, wiring } = this;
    const { command } = state;
    state.lastWriteWasCommand = false;
    state.command = null;
    if (command === COMMAND.writeConfig) state.config = value;
    else if (command === COMMAND.loopKeyboard) this.#reply([value]);
    else if (command === COMMAND.loopAux) this.#reply([value], STATUS_AUX);
    else if (command === COMMAND.sendToAux) this.#reply([RESEND], STATUS_AUX | STATUS_TIMEOUT);
    else if (command === COMMAND.writeOutputPort) {
      wiring.gate.a20 = (value & OUTPUT_A20) !== 0;
      if (!(value & OUTPUT_RUNNING)) wiring.reset();
    } else {
      state.config &= ~CONFIG_KEYBOARD_OFF;
      this.#reply(this.#askKeyboard(value));
    }
    this.#update();
  }

  #askKeyboard(value: number): number[] {
    const { state } = this;
    const { keyboardCommand } = state;
    const translated = state.config & CONFIG_TRANSLATE;
    state.keyboardCommand = null;
    if (keyboardCommand === KEYBOARD.scanCodeSet) {
      if (value === 0) return [ACK, translated ? [0x43, 0x41, 0x3f][state.scanCodeSet - 1] : state.scanCodeSet];
      if (value > 3) return [RESEND];
      state.scanCodeSet = value;
    }
    if (keyboardCommand !== null) return [ACK];
    if (value === KEYBOARD.echo) return [value];
    if (value === KEYBOARD.identify) return [ACK, 0xab, translated ? 0x41 : 0x83];
    if (value === KEYBOARD.disable) state.isScanning = false;
    if (value === KEYBOARD.enable || value === KEYBOARD.defaults || value === KEYBOARD.reset) state.isScanning = true;
    if (value === KEYBOARD.reset) {
      state.scanCodeSet = 2;
      return [ACK, KEYBOARD_TEST_PASSED];
    }
    if (value === KEYBOARD.leds || value === KEYBOARD.scanCodeSet || value === KEYBOARD.typematic) {
      state.keyboardCommand = value;
    }
    return [value < KEYBOARD.leds ? RESEND : ACK];
  }

  get #canSend(): boolean {
    const { isScanning, config, output, keyboardCommand } = this.state;
    return isScanning && !(config & CONFIG_KEYBOARD_OFF) && output.length === 0 && keyboardCommand === null;
  }

  #scheduleTypedByte(): void {
    if (this.state.typed.length === 0 || !this.#canSend || this.#nextByte.armed) return;
    this.#nextByte.set(this.wiring.clock.now + TICKS_BETWEEN_BYTES);
  }

  /** Moves the next typed byte into the output buffer. If the guest has selected scan code set 3, it gets set 2. */
  #sendTypedByte(): void {
    if (!this.#canSend) return;
    const { state } = this;
    const [byte] = state.typed;
    state.typed = state.typed.subarray(1);
    this.#holdsTypedByte = true;
    this.#reply(state.config & CONFIG_TRANSLATE || state.scanCodeSet === 1 ? [byte] : toSet2(byte));
    this.#update();
  }

  #reply(bytes: number[], status = 0): void {
    const { output } = this.state;
    for (const byte of bytes) if (output.length < BUFFER_SIZE) output.push({ byte, status });
  }

  #update(): void {
    const { output, config } = this.state;
    const waiting = output.length > 0;
    const aux = waiting && (output[0].status & STATUS_AUX) !== 0;
    this.wiring.keyboardIrq.set(waiting && !aux && (config & CONFIG_KEYBOARD_IRQ) !== 0);
    this.wiring.auxIrq.set(aux && (config & CONFIG_AUX_IRQ) !== 0);
    this.#scheduleTypedByte();
  }
}

export const i8042 = deviceType({
  properties: { port: portNumber, commandPort: portNumber, irq: isaIrq, auxIrq: isaIrq },
  build(board, { id, port, commandPort, irq, auxIrq }) {
    const chip = new KeyboardController({
      clock: board.clock,
      // On the default board, the run fails if the guest halts and only the keyboard could wake it, unless a key has
      // been typed earlier. Users' scripts rely on that failure.
      expectsKeys: board.config.hardware.description.board !== 'minimal',
      keyboardIrq: board.interrupts.line(irq),
      auxIrq: board.interrupts.line(auxIrq),
      gate: board.need(SystemControl, id),
      reset: () => board.wiring.reset('keyboard-controller'),
    });
    board.inputs.set(id, board.add(id, chip));
    board.ports.mapByte('the 8042', port, chip.readData.bind(chip), chip.writeData.bind(chip));
    board.ports.mapByte('the 8042', commandPort, chip.readStatus.bind(chip), chip.writeCommand.bind(chip));
  },
  acpi: ({ port, commandPort, irq, auxIrq }) => ({
    devices: [
      { name: 'KBD', hardwareId: 'PNP0303', resources: [{ port, count: 1 }, { port: commandPort, count: 1 }, { irq }] },
      { name: 'MOU', hardwareId: 'PNP0F13', resources: [{ irq: auxIrq }] },
    ],
  }),
});
