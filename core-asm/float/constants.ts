// Constants, truncated to 128 bits.
import { INTEGER_BIT, Kind, REAL_SIZE, Real } from './real';

function constant(address: usize, exponent: i32, significand: u64, tail: u64): Real {
  const real = Real.at(address);
  real.set(significand === 0 ? Kind.Zero : Kind.Finite, false, exponent, significand);
  real.tail = tail;
  return real;
}

export const ZERO = constant(memory.data(REAL_SIZE, 8), 0, 0, 0);
export const ONE = constant(memory.data(REAL_SIZE, 8), 0, INTEGER_BIT, 0);
export const PI = constant(memory.data(REAL_SIZE, 8), 1, 0xc90fdaa22168c234, 0xc4c6628b80dc1cd1);
export const LN_2 = constant(memory.data(REAL_SIZE, 8), -1, 0xb17217f7d1cf79ab, 0xc9e3b39803f2f6af);
export const LOG2_E = constant(memory.data(REAL_SIZE, 8), 0, 0xb8aa3b295c17f0bb, 0xbe87fed0691d3e88);
export const LOG2_10 = constant(memory.data(REAL_SIZE, 8), 1, 0xd49a784bcd1b8afe, 0x492bf6ff4dafdb4c);
export const LOG10_2 = constant(memory.data(REAL_SIZE, 8), -2, 0x9a209a84fbcff798, 0x8f8959ac0b7c9178);
export const ROOT_2 = constant(memory.data(REAL_SIZE, 8), 0, 0xb504f333f9de6484, 0x597d89b3754abe9f);
export const TAN_EIGHTH_PI = constant(memory.data(REAL_SIZE, 8), -2, 0xd413cccfe7799211, 0x65f626cdd52afa7c);

/**
 * The x87 reduces angles with a value of π that has only 66 bits. These two constants add up to half of that value,
 * which is the x87's π/2.
 */
export const REDUCER_HIGH = constant(memory.data(REAL_SIZE, 8), 0, 0xc90fdaa22168c234, 0);
export const REDUCER_LOW = constant(memory.data(REAL_SIZE, 8), -64, 0xc000000000000000, 0);
