import { alignUp } from '../common/numbers.js';
import { type Content, contentOf } from './content.js';
import type { NamedBytes } from './firmware.js';

/** The initrds with padding between them, as the kernel expects each archive to start at a multiple of 4 bytes. */
export function initrdParts(initrds: readonly NamedBytes[]): Content[] {
  return initrds
    .map(contentOf)
    .flatMap((part, index) =>
      index === initrds.length - 1 ? [part] : [part, new Uint8Array(alignUp(part.length, 4) - part.length)],
    );
}
