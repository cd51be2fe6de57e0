const GOLDEN_GAMMA = 0x9e37_79b9_7f4a_7c15n;
/** XORed into the seed, so that these bytes differ from RDRAND's, which start from the same seed. */
const STREAM = 0x6669_726d_7761_7265n;

/**
 * Random bytes for the firmware and the devices. The generator is SplitMix64, so its only state is `position`, the
 * number of words generated so far.
 */
export class SeededRandom {
  position = 0;

  constructor(private readonly seed: bigint) {}

  bytes(count: number): Uint8Array {
    const words = new BigUint64Array(Math.ceil(count / 8));
    for (let index = 0; index < words.length; index++) {
      let word = BigInt.asUintN(64, (this.seed ^ STREAM) + BigInt(++this.position) * GOLDEN_GAMMA);
      word = BigInt.asUintN(64, (word ^ (word >> 30n)) * 0xbf58_476d_1ce4_e5b9n);
      word = BigInt.asUintN(64, (word ^ (word >> 27n)) * 0x94d0_49bb_1331_11ebn);
      words[index] = word ^ (word >> 31n);
    }
    return new Uint8Array(words.buffer, 0, count);
  }
}
