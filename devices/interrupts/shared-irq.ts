import { type DeviceState, PlainDevice } from '../state.js';
import type { IrqLine } from './irq.js';

/**
 * One wire that any number of devices drive. It is asserted while any of them asserts it. `asserted` has a bit for each
 * device, in 32-bit words.
 */
export class SharedIrq extends PlainDevice<{ asserted: number[] }> {
  #taps = 0;

  constructor(private readonly line: IrqLine) {
    super(() => ({ asserted: [] }));
  }

  /** Connects one more device to the wire, and returns the line that the device drives. */
  tap(): IrqLine {
    const word = this.#taps >> 5;
    const bit = 1 << (this.#taps++ & 31);
    return {
      set: (level) => {
        const { asserted } = this.state;
        while (asserted.length <= word) asserted.push(0);
        if (level === ((asserted[word] & bit) !== 0)) return;
        asserted[word] ^= bit;
        this.line.set(level || asserted.some(Boolean));
      },
      reachesCpu: () => this.line.reachesCpu(),
    };
  }

  override load({ asserted = [] }: DeviceState): void {
    // Older snapshots store a single word instead of an array.
    super.load({ asserted: typeof asserted === 'number' ? [asserted] : asserted });
  }
}
