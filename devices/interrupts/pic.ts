import { PlainDevice } from '../state.js';

const ICW1 = 0x10;
const ICW1_NEEDS_ICW4 = 0x01;
const ICW1_SINGLE = 0x02;
const ICW4_AUTO_EOI = 0x02;
const ICW4_FULLY_NESTED = 0x10;
const OCW2_EOI = 0x20;
const OCW2_SPECIFIC = 0x40;
const OCW2_ROTATE = 0x80;
const OCW3 = 0x08;
const OCW3_SELECT_READ = 0x02;
const OCW3_POLL = 0x04;
const OCW3_SELECT_SPECIAL_MASK = 0x40;
const OCW3_SPECIAL_MASK = 0x20;
const NONE = 8;

export const SPURIOUS_INPUT = 7;

type PicState = {
  inputs: number;
  irr: number;
  isr: number;
  imr: number;
  elcr: number;
  vectorBase: number;
  /** The input with the highest priority. */
  first: number;
  /** The numbers of the initialisation command words (ICW2 to ICW4) that the guest has yet to write. */
  awaitedWords: number[];
  autoEoi: boolean;
  rotateOnAutoEoi: boolean;
  fullyNested: boolean;
  specialMask: boolean;
  readIsr: boolean;
  poll: boolean;
};

export interface PicWiring {
  vectorBase: number;
  /**
   * Bit masks of inputs: those that a slave drives (`slaves`), those that the ELCR can make level-triggered
   * (`elcrMask`), and those that are level-triggered at reset (`elcr`).
   */
  slaves: number;
  elcrMask: number;
  elcr: number;
  output(level: boolean): void;
}

/** One 8259A, with its part of the chipset's edge/level control register. */
export class Pic extends PlainDevice<PicState> {
  constructor(private readonly wiring: PicWiring) {
    super(() => ({
      inputs: 0,
      irr: 0,
      isr: 0,
      imr: 0xff,
      elcr: wiring.elcr,
      vectorBase: wiring.vectorBase,
      first: 0,
      awaitedWords: [],
      autoEoi: false,
      rotateOnAutoEoi: false,
      fullyNested: false,
      specialMask: false,
      readIsr: false,
      poll: false,
    }));
  }

  get requesting(): boolean {
    return this.#winner(this.state.irr) !== NONE;
  }

  wouldRequest(input: number): boolean {
    return this.#winner(1 << input) !== NONE;
  }

  vectorOf(input: number): number {
    return this.state.vectorBase + input;
  }

  /** A request on an edge-triggered input stays latched after the line falls, so a device can pulse the line. */
  setInput(input: number, level: boolean): void {
    const { state } = this;
    const bit = 1 << input;
    if (level === ((state.inputs & bit) !== 0)) return;
    state.inputs ^= bit;
    if (level) state.irr |= bit;
    else if (this.#levelTriggered & bit) state.irr &= ~bit;
    if (!(state.imr & bit)) this.#update();
  }

  /** The interrupt acknowledge cycle. Returns the input that wins, if any. */
  acknowledge(): number | undefined {
    const { state } = this;
    const input = this.#winner(state.irr);
    if (input === NONE) return undefined;
    state.irr &= ~(1 << input) | this.#levelTriggered;
    if (!state.autoEoi) state.isr |= 1 << input;
    else if (state.rotateOnAutoEoi) state.first = (input + 1) & 7;
    this.#update();
    return input;
  }

  read(offset: number): number {
    const { state } = this;
    if (state.poll) {
      state.poll = false;
      const input = this.acknowledge();
      return input === undefined ? 0 : 0x80 | input;
    }
    if (offset === 1) return state.imr;
    return state.readIsr ? state.isr : state.irr;
  }

  write(offset: number, value: number): void {
    if (offset === 1) this.#writeData(value);
    else if (value & ICW1) this.#initialise(value);
    else if (value & OCW3) this.#selectMode(value);
    else this.#endOrRotate(value);
    this.#update();
  }

  get elcr(): number {
    return this.state.elcr;
  }

  set elcr(value: number) {
    const { state } = this;
    state.elcr = value & this.wiring.elcrMask;
    state.irr = (state.irr & ~state.elcr) | (state.inputs & state.elcr);
    this.#update();
  }

  get #levelTriggered(): number {
    return this.state.elcr | this.wiring.slaves;
  }

  #initialise(icw1: number): void {
    const { inputs, elcr, vectorBase } = this.state;
    this.reset();
    const awaitedWords = [2, ...(icw1 & ICW1_SINGLE ? [] : [3]), ...(icw1 & ICW1_NEEDS_ICW4 ? [4] : [])];
    Object.assign(this.state, { inputs, elcr, vectorBase, awaitedWords, imr: 0 });
    this.state.irr = inputs & this.#levelTriggered;
  }

  #writeData(value: number): void {
    const { state } = this;
    const word = state.awaitedWords.shift();
    if (word === undefined) state.imr = value;
    else if (word === 2) state.vectorBase = value & 0xf8;
    else if (word === 4) {
      state.autoEoi = (value & ICW4_AUTO_EOI) !== 0;
      state.fullyNested = (value & ICW4_FULLY_NESTED) !== 0;
    }
  }

  #selectMode(ocw3: number): void {
    const { state } = this;
    state.poll = (ocw3 & OCW3_POLL) !== 0;
    if (ocw3 & OCW3_SELECT_READ) state.readIsr = (ocw3 & 1) !== 0;
    if (ocw3 & OCW3_SELECT_SPECIAL_MASK) state.specialMask = (ocw3 & OCW3_SPECIAL_MASK) !== 0;
  }

  #endOrRotate(ocw2: number): void {
    const { state } = this;
    if (!(ocw2 & (OCW2_EOI | OCW2_SPECIFIC))) {
      state.rotateOnAutoEoi = (ocw2 & OCW2_ROTATE) !== 0;
      return;
    }
    const input = ocw2 & OCW2_SPECIFIC ? ocw2 & 7 : this.#inputAt(this.#bestRank(this.#inService));
    if (input === NONE) return;
    if (ocw2 & OCW2_EOI) state.isr &= ~(1 << input);
    if (ocw2 & OCW2_ROTATE) state.first = (input + 1) & 7;
  }

  get #inService(): number {
    const { isr, imr, specialMask } = this.state;
    return specialMask ? isr & ~imr : isr;
  }

  #winner(requests: number): number {
    const rank = this.#bestRank(requests & ~this.state.imr);
    if (rank === NONE) return NONE;
    const input = this.#inputAt(rank);
    const reentrant = this.state.fullyNested ? this.wiring.slaves & (1 << input) : 0;
    return rank < this.#bestRank(this.#inService & ~reentrant) ? input : NONE;
  }

  /** The rank of the highest-priority input in the bit mask `inputs`, or `NONE`. Rank 0 is the highest priority. */
  #bestRank(inputs: number): number {
    const rotated = ((inputs | (inputs << 8)) >> this.state.first) & 0xff;
    return rotated === 0 ? NONE : 31 - Math.clz32(rotated & -rotated);
  }

  #inputAt(rank: number): number {
    return rank === NONE ? NONE : (rank + this.state.first) & 7;
  }

  #update(): void {
    this.wiring.output(this.requesting);
  }
}
