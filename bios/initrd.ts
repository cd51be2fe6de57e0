import type { NamedBytes } from './firmware.js';
import { alignUp } from './numbers.js';

/** The parts of one initrd, not yet copied together. The kernel looks for each archive at a multiple of 4 bytes. */
export function initrdParts(initrds: readonly NamedBytes[]): Uint8Array[] {
  return initrds.flatMap(({ bytes }, index) =>
    index === initrds.length - 1 ? [bytes] : [bytes, new Uint8Array(alignUp(bytes.length, 4) - bytes.length)],
  );
}
