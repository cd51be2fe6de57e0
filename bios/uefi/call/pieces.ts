import { MIB } from '../../../common/numbers.js';
import type { Steps } from './service.js';

const PIECE_SIZE = MIB;
const BYTES_PER_PAUSE = 16 * MIB;

/**
 * Does work of any size in pieces, to bound the host's memory use. It pauses regularly, so that a timeout can end the
 * run.
 */
export function* inPieces(size: number, work: (done: number, length: number) => void): Steps<void> {
  for (let done = 0; done < size; done += PIECE_SIZE) {
    if (done > 0 && done % BYTES_PER_PAUSE === 0) yield { kind: 'pause' };
    work(done, Math.min(PIECE_SIZE, size - done));
  }
}
