/** Encoders for the part of ACPI Machine Language that our DSDT uses (ACPI 6.5, chapter 20). */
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
const METHOD_OP = 0x14;
const MULTI_NAME_PREFIX = 0x2f;
const STORE_OP = 0x70;
const OR_OP = 0x7d;
const CREATE_DWORD_FIELD_OP = 0x8a;
const LESS_OP = 0x95;
const IF_OP = 0xa0;
const RETURN_OP = 0xa4;
const REGION_OP = [0x5b, 0x80];
const FIELD_OP = [0x5b, 0x81];
const DEVICE_OP = [0x5b, 0x82];

const SERIALIZED = 0x08;
const PCI_CONFIG_SPACE = 2;
const BYTE_ACCESS = 1;
const RESERVED_FIELD = 0;

/** A method's first argument. */
export const ARG0: Aml = Uint8Array.of(0x68);

/**
 * Encodes a PkgLength. A length up to 63 takes one byte. For a larger length, the first byte holds the number of extra
 * bytes and the length's low four bits.
 */
function packageLength(length: number, extraBytes: number): Aml {
  if (extraBytes === 0) return Uint8Array.of(length);
  return concat([[(extraBytes << 6) | (length & 0xf)], littleEndian(length >> 4, extraBytes)]);
}

/** Joins the parts and puts a PkgLength before them. The encoded length counts the PkgLength's own bytes too. */
function withLength(parts: readonly ArrayLike<number>[]): Aml {
  const body = concat(parts);
  let extra = body.length + 1 < 64 ? 0 : 1;
  while (extra > 0 && body.length + 1 + extra >= 2 ** (4 + 8 * extra)) extra++;
  return concat([packageLength(body.length + 1 + extra, extra), body]);
}

/** Encodes a name such as `PCI0` or `PCI0.ISA.PIRQ`. A single-segment name may start with a backslash, for the root. */
export function path(text: string): Aml {
  const segments = text.split('.').map((segment) => utf8(segment.padEnd(segment.startsWith('\\') ? 5 : 4, '_')));
  return segments.length === 1 ? segments[0] : concat([[MULTI_NAME_PREFIX, segments.length], ...segments]);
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

/** Encodes an EISA ID such as PNP0501: three letters of five bits each and four hexadecimal digits, all big-endian. */
export function eisaId(id: string): Aml {
  const vendor = [...id.slice(0, 3)].reduce((bits, letter) => (bits << 5) | (letter.charCodeAt(0) - 0x40), 0);
  const product = Number.parseInt(id.slice(3), 16);
  return integer(new DataView(Uint8Array.of(vendor >> 8, vendor, product >> 8, product).buffer).getUint32(0, true));
}

export function name(text: string, value: Aml): Aml {
  return concat([[NAME_OP], path(text), value]);
}

export function packageOf(elements: readonly Aml[]): Aml {
  return concat([[PACKAGE_OP], withLength([[elements.length], ...elements])]);
}

export function buffer(bytes: Uint8Array): Aml {
  return concat([[BUFFER_OP], withLength([integer(bytes.length), bytes])]);
}

export function scope(text: string, terms: readonly Aml[]): Aml {
  return concat([[SCOPE_OP], withLength([path(text), ...terms])]);
}

export function device(text: string, terms: readonly Aml[]): Aml {
  return concat([DEVICE_OP, withLength([path(text), ...terms])]);
}

export function method(text: string, argumentCount: number, terms: readonly Aml[]): Aml {
  return concat([[METHOD_OP], withLength([path(text), [argumentCount | SERIALIZED], ...terms])]);
}

/** ASL's `If`. */
export function when(condition: Aml, terms: readonly Aml[]): Aml {
  return concat([[IF_OP], withLength([condition, ...terms])]);
}

export function returns(value: Aml): Aml {
  return concat([[RETURN_OP], value]);
}

export function store(value: Aml, target: Aml): Aml {
  return concat([[STORE_OP], value, target]);
}

export function or(left: Aml, right: Aml, target: Aml): Aml {
  return concat([[OR_OP], left, right, target]);
}

export function isLess(left: Aml, right: Aml): Aml {
  return concat([[LESS_OP], left, right]);
}

/** ASL's `CreateDWordField`, which gives the name `text` to four bytes of a buffer. */
export function dwordField(source: Aml, offset: number, text: string): Aml {
  return concat([[CREATE_DWORD_FIELD_OP], source, integer(offset), path(text)]);
}

/** An operation region in the PCI configuration space of the enclosing device. */
export function pciConfigRegion(text: string, offset: number, size: number): Aml {
  return concat([REGION_OP, path(text), [PCI_CONFIG_SPACE], integer(offset), integer(size)]);
}

/** ASL's `Field`, which names single bytes of an operation region. `fields` must be in ascending order of offset. */
export function byteFields(region: string, fields: readonly { name: string; offset: number }[]): Aml {
  const list = fields.flatMap((field, index) => {
    const gapBits = 8 * (field.offset - (index === 0 ? 0 : fields[index - 1].offset + 1));
    const gap = gapBits === 0 ? [] : [concat([[RESERVED_FIELD], packageLength(gapBits, 1)])];
    return [...gap, path(field.name), packageLength(8, 0)];
  });
  return concat([FIELD_OP, withLength([path(region), [BYTE_ACCESS], ...list])]);
}
