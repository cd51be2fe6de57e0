/** Encoders for the part of ACPI Machine Language that a DSDT without methods needs. */
import { concat, littleEndian, utf8 } from '../../common/bytes.js';

export type Aml = Uint8Array;

const ZERO_OP = 0x00;
const ONE_OP = 0x01;
const NAME_OP = 0x08;
const BYTE_PREFIX = 0x0a;
const WORD_PREFIX = 0x0b;
const DWORD_PREFIX = 0x0c;
const SCOPE_OP = 0x10;
const BUFFER_OP = 0x11;
const PACKAGE_OP = 0x12;
const DEVICE_OP = [0x5b, 0x82];

/** A length counts its own bytes. Past 63, the first holds the number of those that follow and the low four bits. */
function withLength(parts: readonly ArrayLike<number>[]): Aml {
  const body = concat(parts);
  if (body.length + 1 < 64) return concat([[body.length + 1], body]);
  let extra = 1;
  while (body.length + 1 + extra >= 2 ** (4 + 8 * extra)) extra++;
  const length = body.length + 1 + extra;
  return concat([[(extra << 6) | (length & 0xf)], littleEndian(length >> 4, extra), body]);
}

/** One name segment, which may follow a backslash for the root. */
function nameString(text: string): Aml {
  return utf8(text.padEnd(text.startsWith('\\') ? 5 : 4, '_'));
}

export function integer(value: number): Aml {
  if (value <= 1) return Uint8Array.of(value ? ONE_OP : ZERO_OP);
  if (value <= 0xff) return Uint8Array.of(BYTE_PREFIX, value);
  if (value <= 0xffff) return concat([[WORD_PREFIX], littleEndian(value, 2)]);
  return concat([[DWORD_PREFIX], littleEndian(value, 4)]);
}

export function string(text: string): Aml {
  return concat([[0x0d], utf8(text), [0]]);
}

/** An ID such as PNP0501: three letters of five bits each and four hexadecimal digits, all big-endian. */
export function eisaId(id: string): Aml {
  const vendor = [...id.slice(0, 3)].reduce((bits, letter) => (bits << 5) | (letter.charCodeAt(0) - 0x40), 0);
  const product = Number.parseInt(id.slice(3), 16);
  return integer(new DataView(Uint8Array.of(vendor >> 8, vendor, product >> 8, product).buffer).getUint32(0, true));
}

export function name(text: string, value: Aml): Aml {
  return concat([[NAME_OP], nameString(text), value]);
}

export function packageOf(elements: readonly Aml[]): Aml {
  return concat([[PACKAGE_OP], withLength([[elements.length], ...elements])]);
}

export function buffer(bytes: Uint8Array): Aml {
  return concat([[BUFFER_OP], withLength([integer(bytes.length), bytes])]);
}

export function scope(text: string, terms: readonly Aml[]): Aml {
  return concat([[SCOPE_OP], withLength([nameString(text), ...terms])]);
}

export function device(text: string, terms: readonly Aml[]): Aml {
  return concat([DEVICE_OP, withLength([nameString(text), ...terms])]);
}
