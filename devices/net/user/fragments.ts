import { concat } from '../../../common/bytes.js';
import { PlainDevice } from '../../state.js';
import { IP_HEADER, type IpPacket, MORE_FRAGMENTS } from './packets.js';

const LARGEST_PAYLOAD = 0xffff - IP_HEADER;
const MOST_FRAGMENTS = 256;

type Fragment = { offset: number; isLast: boolean; bytes: Uint8Array };

/**
 * Reassembles one IP packet at a time, from fragments in any order. When a fragment of another packet arrives, the
 * fragments collected so far are discarded.
 */
export class Reassembly extends PlainDevice<{ key: string; fragments: Fragment[] }> {
  constructor() {
    super(() => ({ key: '', fragments: [] }));
  }

  /** Returns the whole packet once its last missing fragment has come. */
  add(packet: IpPacket): IpPacket | undefined {
    const { state } = this;
    const key = String([packet.source, packet.destination, packet.protocol, packet.identification]);
    if (key !== state.key || state.fragments.length === MOST_FRAGMENTS) Object.assign(state, { key, fragments: [] });
    const offset = 8 * (packet.fragment % MORE_FRAGMENTS);
    const held = state.fragments.reduce((sum, { bytes }) => sum + bytes.length, 0);
    if (Math.max(offset, held) + packet.payload.length > LARGEST_PAYLOAD) return undefined;
    state.fragments.push({ offset, isLast: packet.fragment < MORE_FRAGMENTS, bytes: packet.payload.slice() });
    state.fragments.sort((one, other) => one.offset - other.offset);

    let end = 0;
    for (const fragment of state.fragments) {
      if (fragment.offset !== end) return undefined;
      end += fragment.bytes.length;
    }
    if (!state.fragments.at(-1)?.isLast) return undefined;
    return { ...packet, fragment: 0, payload: concat(state.fragments.splice(0).map(({ bytes }) => bytes)) };
  }
}
