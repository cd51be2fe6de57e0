import type { Random } from '../support/random.js';

/** Returns a random integer of `bits` bits. It is often a boundary value, small, or has a simple bit pattern. */
export function edgyInteger(random: Random, bits: number): bigint {
  const near = BigInt(random.between(-2, 2));
  const power = () => 1n << BigInt(random.below(bits));
  const makers = [
    () => near,
    () => BigInt(random.between(-8, 70)),
    () => (1n << BigInt(bits - 1)) + near,
    () => (1n << BigInt(random.pick([7, 8, 15, 16, 31, 32]))) * random.pick([1n, -1n]) + near,
    () => power() + near,
    () => power() - power(),
    () => random.bits(random.between(1, bits)) * random.pick([1n, -1n]),
    () => random.bits(bits),
    () => random.bits(bits),
  ];
  return BigInt.asUintN(bits, random.pick(makers)());
}

/** Returns a 64-bit register value whose low part is often a boundary value for one of the operand sizes. */
function registerValue(random: Random): bigint {
  const bits = random.pick([8, 16, 32, 32, 64, 64, 64]);
  const above = random.oneIn(2) ? 0n : edgyInteger(random, 64) << BigInt(bits);
  return BigInt.asUintN(64, above | edgyInteger(random, bits));
}

/** Exponents at the range limits of the integer types and of the narrower floating-point formats. */
const TELLING_EXPONENTS = [0, 0, 15, 23, 31, 52, 63, 127, -126, -149, 1023, -1022, -1074];

function floatValue(random: Random, exponentBits: number, fractionBits: number): bigint {
  const top = 2 ** exponentBits - 1;
  const bias = top >> 1;
  const near = random.between(-2, 2);
  const makers = [
    () => 0,
    () => top,
    () => random.between(1, fractionBits + 2),
    () => top - random.between(1, 3),
    () => bias + near + random.pick([bias >> 1, -(bias >> 1)]),
    () => bias + near + random.pick(TELLING_EXPONENTS),
    () => bias + near + random.pick(TELLING_EXPONENTS),
    () => bias + near,
    () => bias + random.between(-12, 12),
    () => bias + random.between(-70, 70),
    () => random.below(top),
  ];
  const exponent = Math.max(0, Math.min(top, random.pick(makers)()));
  const shortFraction = random.bits(fractionBits) & (-1n << BigInt(random.below(fractionBits)));
  const fraction = random.pick([0n, shortFraction, edgyInteger(random, fractionBits), random.bits(fractionBits)]);
  const signAndExponent = BigInt(exponent + (random.below(2) << exponentBits));
  if (fractionBits < 63) return (signAndExponent << BigInt(fractionBits)) | fraction;
  // Occasionally make the explicit integer bit wrong, which gives an unnormal, a pseudo-denormal or a pseudo-NaN.
  const integerBit = (exponent !== 0) !== random.oneIn(30);
  return (signAndExponent << 64n) | (BigInt(integerBit) << 63n) | fraction;
}

/** Returns an ordinary number such as real programs use, for which the core needs no slow path. */
function plainFloat(random: Random, size: 4 | 8): bigint {
  const value = random.between(-2000, 2000) / random.pick([1, 1, 4, 7, 1000]);
  if (size === 4) return BigInt(new Uint32Array(Float32Array.of(value).buffer)[0]);
  return new BigUint64Array(Float64Array.of(value).buffer)[0];
}

/** Returns a single-precision number in the range of half precision, or just outside it. */
function singleNearHalf(random: Random): bigint {
  return (floatValue(random, 8, 23) & ~0x7f800000n) | (BigInt(127 + random.between(-27, 17)) << 23n);
}

function packedDecimal(random: Random): bigint {
  const digits = Array.from({ length: random.between(1, 18) }, () => random.pick([0, 9, random.below(10)]));
  return BigInt(`0x${digits.join('')}`) | (BigInt(random.below(2)) << 79n);
}

interface ValueKind {
  /** The number of bytes from one value to the next. */
  stride: number;
  signBit: number;
  make(random: Random): bigint;
}

const KINDS = {
  register: { stride: 8, signBit: 63, make: registerValue },
  byte: { stride: 1, signBit: 7, make: (random) => edgyInteger(random, 8) },
  word: { stride: 2, signBit: 15, make: (random) => edgyInteger(random, 16) },
  dword: { stride: 4, signBit: 31, make: (random) => edgyInteger(random, 32) },
  qword: { stride: 8, signBit: 63, make: (random) => edgyInteger(random, 64) },
  text: { stride: 1, signBit: 7, make: (random) => (random.oneIn(20) ? 0n : random.pick([0x61n, 0x62n, 0xe1n])) },
  wideText: { stride: 2, signBit: 15, make: (random) => (random.oneIn(12) ? 0n : random.pick([1n, 0x100n, 0x8001n])) },
  half: { stride: 2, signBit: 15, make: (random) => floatValue(random, 5, 10) },
  nearHalf: { stride: 4, signBit: 31, make: singleNearHalf },
  single: { stride: 4, signBit: 31, make: (random) => floatValue(random, 8, 23) },
  double: { stride: 8, signBit: 63, make: (random) => floatValue(random, 11, 52) },
  plainSingle: { stride: 4, signBit: 31, make: (random) => plainFloat(random, 4) },
  plainDouble: { stride: 8, signBit: 63, make: (random) => plainFloat(random, 8) },
  extended: { stride: 16, signBit: 79, make: (random) => floatValue(random, 15, 63) },
  decimal: { stride: 16, signBit: 79, make: packedDecimal },
} satisfies Record<string, ValueKind>;
export type Kind = keyof typeof KINDS;

/** The size of a cluster, which is a run of similar operand values. One cluster fills all the XMM registers. */
export const CLUSTER_SIZE = 256;
const CLUSTERS = 512;

/**
 * Operand values, made once and then copied into many cases. They come in clusters. The 16-byte groups of a cluster
 * resemble each other, so that two operands are often equal, opposite in sign, or one ulp apart.
 */
export class Values {
  readonly #pools = new Map<Kind, Uint8Array[]>();

  constructor(private readonly random: Random) {}

  cluster(kind: Kind): Uint8Array {
    if (!this.#pools.has(kind)) this.#pools.set(kind, []);
    const pool = this.#pools.get(kind);
    const index = this.random.below(CLUSTERS);
    pool[index] ??= this.#makeCluster(KINDS[kind]);
    return pool[index];
  }

  #makeCluster({ stride, signBit, make }: ValueKind): Uint8Array {
    const { random } = this;
    const bytes = new Uint8Array(CLUSTER_SIZE);
    const likeness = random.pick([0, 0, 4, 7]);
    const models = Array.from({ length: 16 / stride }, () => make(random));
    for (let start = 0; start < CLUSTER_SIZE; start += stride) {
      const model = models[(start % 16) / stride];
      const variants = [model, model, model, model + 1n, model - 1n, model ^ (1n << BigInt(signBit))];
      let value = random.below(8) < likeness ? random.pick(variants) : make(random);
      for (let index = 0; index < stride; index++, value >>= 8n) bytes[start + index] = Number(value & 0xffn);
    }
    return bytes;
  }
}
