// Conversions between singles, doubles and integers.

import { Format } from '../float/formats';
import * as software from '../float/sse';
import { signExtend } from '../state/bits';
import { lanewiseRow, Shape } from './lanewise';

function otherFormat(format: Format, _a: u64, b: u64, _immediate: u32): u64 {
  return software.convert(format, format === Format.Single ? Format.Double : Format.Single, b);
}

function integerToSingle(size: Format, _a: u64, b: u64, _immediate: u32): u64 {
  return software.fromInteger(Format.Single, signExtend(b, size));
}

function integerToDouble(size: Format, _a: u64, b: u64, _immediate: u32): u64 {
  return software.fromInteger(Format.Double, signExtend(b, size));
}

/**
 * Adds the two rows of a conversion to integers. `rounding` is the encoding of the instruction that rounds as MXCSR
 * says, and `truncating` is the encoding of the one that rounds toward zero.
 */
function toIntegerRows<Integer>(
  rounding: string,
  truncating: string,
  form: string,
  shape: Shape,
  traits: string,
): void {
  lanewiseRow(
    rounding,
    'cvt' + form,
    shape,
    (f, _, b) => software.toInteger(f, b, 8 * sizeof<Integer>(), false),
    traits,
  );
  lanewiseRow(
    truncating,
    'cvtt' + form,
    shape,
    (f, _, b) => software.toInteger(f, b, 8 * sizeof<Integer>(), true),
    traits,
  );
}

function packed(lanes: u32, sourceSize: u32, resultSize: u32): Shape {
  return new Shape(lanes, sourceSize, resultSize, false);
}

function scalar(sourceSize: u32, resultSize: u32): Shape {
  return new Shape(1, sourceSize, resultSize, true);
}

export function addConversionRows(): void {
  lanewiseRow('NP 0F 5A', 'cvtps2pd Vpd,Wq', packed(2, 4, 8), otherFormat, 'sse2');
  lanewiseRow('66 0F 5A', 'cvtpd2ps Vps,Wpd', packed(2, 8, 4), otherFormat, 'sse2');
  lanewiseRow('F3 0F 5A', 'cvtss2sd Vsd,Wss', scalar(4, 8), otherFormat, 'sse2');
  lanewiseRow('F2 0F 5A', 'cvtsd2ss Vss,Wsd', scalar(8, 4), otherFormat, 'sse2');

  lanewiseRow('NP 0F 5B', 'cvtdq2ps Vps,Wdq', packed(4, 4, 4), integerToSingle, 'sse2');
  lanewiseRow('F3 0F E6', 'cvtdq2pd Vpd,Wq', packed(2, 4, 8), integerToDouble, 'sse2');
  lanewiseRow('NP 0F 2A', 'cvtpi2ps Vps,Qq', new Shape(2, 4, 4, true), integerToSingle, 'sse');
  lanewiseRow('66 0F 2A', 'cvtpi2pd Vpd,Qq', packed(2, 4, 8), integerToDouble, 'sse2');
  lanewiseRow('F3 0F 2A', 'cvtsi2ss Vss,Ed', scalar(4, 4), integerToSingle, 'sse w0');
  lanewiseRow('F3 0F 2A', 'cvtsi2ss Vss,Eq', scalar(8, 4), integerToSingle, 'sse w1');
  lanewiseRow('F2 0F 2A', 'cvtsi2sd Vsd,Ed', scalar(4, 8), integerToDouble, 'sse2 w0');
  lanewiseRow('F2 0F 2A', 'cvtsi2sd Vsd,Eq', scalar(8, 8), integerToDouble, 'sse2 w1');

  toIntegerRows<i32>('66 0F 5B', 'F3 0F 5B', 'ps2dq Vdq,Wps', packed(4, 4, 4), 'sse2');
  toIntegerRows<i32>('F2 0F E6', '66 0F E6', 'pd2dq Vdq,Wpd', packed(2, 8, 4), 'sse2');
  toIntegerRows<i32>('NP 0F 2D', 'NP 0F 2C', 'ps2pi Pq,Wq', packed(2, 4, 4), 'sse');
  toIntegerRows<i32>('66 0F 2D', '66 0F 2C', 'pd2pi Pq,Wpd', packed(2, 8, 4), 'sse2');
  toIntegerRows<i32>('F3 0F 2D', 'F3 0F 2C', 'ss2si Gd,Wss', scalar(4, 4), 'sse w0');
  toIntegerRows<i64>('F3 0F 2D', 'F3 0F 2C', 'ss2si Gq,Wss', scalar(4, 8), 'sse w1');
  toIntegerRows<i32>('F2 0F 2D', 'F2 0F 2C', 'sd2si Gd,Wsd', scalar(8, 4), 'sse2 w0');
  toIntegerRows<i64>('F2 0F 2D', 'F2 0F 2C', 'sd2si Gq,Wsd', scalar(8, 8), 'sse2 w1');
}
