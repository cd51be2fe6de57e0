// The x87's ten-byte packed BCD format. The first nine bytes hold eighteen digits, two in each byte, with the least
// significant first. The tenth byte holds the sign.
import { Exception, raise, rounding, setRoundedUp } from './environment';
import { INTEGER_BIT, QUIET_BIT, Real } from './real';
import { roundToIntegral, wholeMagnitude } from './round';

const DIGIT_BYTES = 9;
const LARGEST: u64 = 999_999_999_999_999_999;

/** Sets `a` from a packed BCD number. Like silicon, it does not check the digits: A to F count as ten to fifteen. */
export function unpackDecimal(a: Real, address: usize): void {
  let magnitude: u64 = 0;
  for (let place = DIGIT_BYTES - 1; place >= 0; place--) {
    const digits = u64(load<u8>(address + place));
    magnitude = magnitude * 100 + (digits >> 4) * 10 + (digits & 15);
  }
  a.setMagnitude(load<i8>(address, DIGIT_BYTES) < 0, magnitude);
}

export function packDecimal(a: Real, address: usize): void {
  const inexact = roundToIntegral(a, rounding);
  let magnitude = wholeMagnitude(a);
  if (magnitude > LARGEST) {
    raise(Exception.Invalid);
    setRoundedUp(false);
    store<u64>(address, INTEGER_BIT | QUIET_BIT);
    store<u16>(address, 0xffff, 8);
    return;
  }
  if (inexact) raise(Exception.Inexact);
  for (let place = 0; place < DIGIT_BYTES; place++) {
    store<u8>(address + place, (magnitude % 10) | (((magnitude / 10) % 10) << 4));
    magnitude /= 100;
  }
  store<u8>(address, u32(a.negative) << 7, DIGIT_BYTES);
}
