import { PAGE } from '../../../common/numbers.js';
import type { Observers } from '../../machine/core/observers.js';

/** Reads the running CPU's linear memory with no side effects. It is much faster than `readLinear` for small reads. */
export class GuestView {
  constructor(private readonly observers: Observers) {}

  /** Where a linear address is in the Wasm memory, or 0 if it is not mapped there. */
  addressOf(linear: bigint): number {
    return this.observers.addressOf(linear);
  }

  /** The result is cut short at the first unmapped page. With `skipsGaps`, unmapped pages read as zeros instead. */
  read(linear: bigint, length: number, skipsGaps = false): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length; ) {
      const at = linear + BigInt(done);
      const size = Math.min(length - done, PAGE - Number(at & BigInt(PAGE - 1)));
      const address = this.addressOf(at);
      if (address) bytes.set(this.observers.bytes.subarray(address, address + size), done);
      else if (!skipsGaps) return bytes.subarray(0, done);
      done += size;
    }
    return bytes;
  }

  word(linear: bigint, size: number): bigint | undefined {
    const bytes = this.read(linear, size);
    return bytes.length === size ? bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n) : undefined;
  }
}
