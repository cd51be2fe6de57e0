import { MIB } from '../../../common/numbers.js';
import type { Steps } from './service.js';

const PIECE_SIZE = MIB;
const BYTES_PER_PAUSE = 16 * MIB;

/**
 * Calls `work` for each piece of a transfer of `size` bytes, which bounds the host's memory use. It regularly returns
 * to the guest for a moment, so that the run's timeout can interrupt a long transfer.
 */
export function* inPieces(size: number, work: (done: number, length: number) => void): Steps<void> {
  for (let done = 0; done < size; done += PIECE_SIZE) {
    if (done > 0 && done % BYTES_PER_PAUSE === 0) yield { kind: 'pause' };
    work(done, Math.min(PIECE_SIZE, size - done));
  }
}
