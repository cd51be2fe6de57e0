/** Gathers frames from the card's transmit descriptors, with checksum and segmentation offload (8254x manual, 3.3). */
import { concat } from '../../../common/bytes.js';
import { readNumber } from '../../../common/little-endian.js';
import type { DmaMemory } from '../../dma.js';
import { PlainDevice } from '../../state.js';
import { insertChecksum } from '../checksum.js';
import { LARGEST_OFFLOADED_FRAME } from '../link.js';

/** Bits of the command byte. Bit 2 is `insertChecksum` in a legacy descriptor, and `segment` in an extended one. */
const COMMAND = { endOfPacket: 0x01, insertChecksum: 0x04, segment: 0x04, extended: 0x20 };
const OPTION = { ipChecksum: 0x01, transportChecksum: 0x02 };
const DATA_DESCRIPTOR = 0x10;
const MOST_PARTS = 256;

type TransmitterState = {
  /**
   * The latest context descriptor. For both the IP checksum and the TCP/UDP checksum, it says which bytes to sum and
   * where to store the result.
   */
  context: Uint8Array;
  parts: Uint8Array[];
  length: number;
  /** The checksum options from the frame's first descriptor. */
  options: number;
};

export class Transmitter extends PlainDevice<TransmitterState> {
  constructor(
    private readonly memory: DmaMemory,
    private readonly send: (frame: Uint8Array, isOffloaded: boolean) => void,
  ) {
    super(() => ({ context: new Uint8Array(16), parts: [], length: 0, options: 0 }));
  }

  /**
   * Processes one descriptor, and returns how many bytes it read. A frame that is too long, or has a buffer outside
   * RAM, is dropped.
   */
  take(descriptor: Uint8Array): number {
    const { state, memory } = this;
    const command = descriptor[11];
    const isExtended = (command & COMMAND.extended) !== 0;
    if (isExtended && !(descriptor[10] & DATA_DESCRIPTOR)) {
      state.context = descriptor;
      return 0;
    }
    const [address, length] = [readNumber(descriptor, 0, 8), readNumber(descriptor, 8, 2)];
    if (state.length === 0) state.options = isExtended ? descriptor[13] : 0;
    const fits = state.length + length <= LARGEST_OFFLOADED_FRAME && state.parts.length < MOST_PARTS;
    const isWhole = fits && (length === 0 || memory.contains(address, length));
    if (isWhole && length > 0) state.parts.push(memory.read(address, length));
    state.length = isWhole ? state.length + length : LARGEST_OFFLOADED_FRAME + 1;
    if (command & COMMAND.endOfPacket) {
      const frame = isWhole ? concat(state.parts) : undefined;
      Object.assign(state, { parts: [], length: 0 });
      if (frame) this.#finish(frame, descriptor, isExtended);
    }
    return isWhole ? length : 0;
  }

  #finish(frame: Uint8Array, descriptor: Uint8Array, isExtended: boolean): void {
    const { context, options } = this.state;
    const isSegmented = isExtended && (descriptor[11] & COMMAND.segment) !== 0;
    // With segmentation offload, the driver leaves the IP length for the card to fill in. A real card would split the
    // segment. Our network accepts it whole, so the length is that of the whole packet.
    const ipLength = frame.length - context[0];
    if (isSegmented && ipLength >= 4) frame.set([ipLength >> 8, ipLength & 0xff], context[0] + 2);
    const insert = (at: number): void => {
      const last = readNumber(context, at + 2, 2);
      insertChecksum(frame, context[at], context[at + 1], last ? last + 1 : undefined);
    };
    if (options & OPTION.ipChecksum) insert(0);
    if (options & OPTION.transportChecksum && !isSegmented) insert(4);
    if (!isExtended && descriptor[11] & COMMAND.insertChecksum) insertChecksum(frame, descriptor[13], descriptor[10]);
    this.send(frame, isSegmented);
  }
}
