import { NEWLINE, type Stream } from './transcript.js';

/** Assigns each byte of the console to a stream. */
export class StreamSorter {
  #last = { byte: -1, isDebugcon: false };
  /**
   * For COM1 and for the debugcon port: whether its open line is a copy of the other's. Undefined if no line is open.
   */
  readonly #isCopy: (boolean | undefined)[] = [undefined, undefined];

  /**
   * Many small kernels write each character to both COM1 and the debugcon port, which reads "FFAAIILL". Such a copy of
   * a line goes to the `program` stream, so that each of the two is whole.
   */
  streamOf(byte: number, isDebugcon: boolean, isInterruptDriven: boolean): Stream {
    const last = this.#last;
    const isCopy = this.#isCopy[Number(isDebugcon)] ?? (last.byte === byte && last.isDebugcon !== isDebugcon);
    this.#isCopy[Number(isDebugcon)] = byte === NEWLINE ? undefined : isCopy;
    last.byte = byte;
    last.isDebugcon = isDebugcon;
    return isCopy || isInterruptDriven ? 'program' : 'kernel';
  }

  clone(): StreamSorter {
    const clone = new StreamSorter();
    clone.#last = { ...this.#last };
    clone.#isCopy.splice(0, 2, ...this.#isCopy);
    return clone;
  }
}
