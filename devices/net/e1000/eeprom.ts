/**
 * The card's EEPROM of 64 words. A driver reads it through the EERD register, or bit by bit through EECD's Microwire
 * pins.
 */
import { PlainDevice } from '../../state.js';

const WORDS = 64;
/** The EEPROM is valid only if the 16-bit sum of all its words has this value. */
const CHECKSUM = 0xbaba;
const PIN = { clock: 0x01, select: 0x02, dataIn: 0x04, dataOut: 0x08, request: 0x40, grant: 0x80, present: 0x100 };
const EERD = { start: 0x01, done: 0x10 };
/** A command is a start bit, two bits of opcode and six of address. */
const [COMMAND_BITS, READ_COMMAND] = [9, 0b110];

export const [VENDOR, DEVICE] = [0x8086, 0x100e];

type EepromState = { pins: number; command: number; bitsIn: number; nextBit: number | null; output: boolean };

export class Eeprom extends PlainDevice<EepromState> {
  readonly #words = new Uint16Array(WORDS);

  constructor(mac: Uint8Array) {
    super(() => ({ pins: 0, command: 0, bitsIn: 0, nextBit: null, output: false }));
    const words = this.#words;
    words.set([0, 2, 4].map((at) => mac[at] | (mac[at + 1] << 8)));
    // Word 0x0A is Initialization Control 1, whose signature bits mark the EEPROM as valid. It is followed by the
    // subsystem ID, the subsystem vendor ID, the device ID and the vendor ID.
    words.set([0x4000, DEVICE, VENDOR, DEVICE, VENDOR], 0x0a);
    words[WORDS - 1] = CHECKSUM - words.reduce((sum, word) => sum + word);
  }

  /** Carries out a write of `request` to EERD, and returns the register's new value. */
  readWord(request: number): number {
    if (!(request & EERD.start)) return request;
    return (this.#words[(request >> 8) % WORDS] << 16) | (request & 0xff00) | EERD.done;
  }

  get pins(): number {
    return this.state.pins | PIN.grant | PIN.present | (this.state.output ? PIN.dataOut : 0);
  }

  /**
   * Handles a write to EECD. The EEPROM acts on each rising edge of its clock pin. After a read command, it outputs one
   * bit per edge, starting with the highest.
   */
  set pins(value: number) {
    const clockRose = value & ~this.state.pins & PIN.clock;
    if (!(value & PIN.select)) this.reset();
    const { state } = this;
    state.pins = value & (PIN.clock | PIN.select | PIN.dataIn | PIN.request);
    if (!clockRose || !(value & PIN.select)) return;
    if (state.nextBit !== null) {
      state.output = ((this.#words[state.nextBit >> 4] << (state.nextBit & 15)) & 0x8000) !== 0;
      state.nextBit = (state.nextBit + 1) % (16 * WORDS);
    } else if (state.bitsIn < COMMAND_BITS && (state.bitsIn > 0 || value & PIN.dataIn)) {
      state.command = (state.command << 1) | (value & PIN.dataIn ? 1 : 0);
      if (++state.bitsIn === COMMAND_BITS && state.command >> 6 === READ_COMMAND)
        state.nextBit = 16 * (state.command % WORDS);
    }
  }
}
