import { PlainDevice } from '../state.js';
import type { IrqLine } from './irq.js';

/** One wire that up to 32 devices drive. It is asserted while any of them asserts it. */
export class SharedIrq extends PlainDevice<{ asserted: number }> {
  #taps = 0;

  constructor(private readonly line: IrqLine) {
    super(() => ({ asserted: 0 }));
  }

  tap(): IrqLine {
    const bit = 1 << this.#taps++;
    return {
      set: (level) => {
        const { state } = this;
        if (level === ((state.asserted & bit) !== 0)) return;
        state.asserted ^= bit;
        this.line.set(state.asserted !== 0);
      },
      reachesCpu: () => this.line.reachesCpu(),
    };
  }
}
