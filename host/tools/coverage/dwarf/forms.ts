/** The forms in which an attribute's value is encoded (DWARF 5, section 7.5.6). */
import { BadDwarf, type Reader } from './reader.js';
import type { Strings } from './strings.js';

/** An attribute's value. It is undefined for the forms that we never need to decode. */
export type Value = number | string | undefined;

export const FORM = {
  addr: 0x01,
  string: 0x08,
  sdata: 0x0d,
  strp: 0x0e,
  udata: 0x0f,
  indirect: 0x16,
  lineStrp: 0x1f,
  implicitConst: 0x21,
} as const;

/** The forms of the data, flag, ref, strx and addrx classes that have a fixed size, keyed by that size. */
const FIXED_FORMS: Record<number, number[]> = {
  0: [0x19, FORM.implicitConst],
  1: [0x0b, 0x0c, 0x11, 0x25, 0x29],
  2: [0x05, 0x12, 0x26, 0x2a],
  3: [0x27, 0x2b],
  4: [0x06, 0x13, 0x1c, 0x28, 0x2c],
  8: [0x07, 0x14, 0x20, 0x24],
  16: [0x1e],
};
const FIXED_SIZES = new Map(
  Object.entries(FIXED_FORMS).flatMap(([size, forms]) => forms.map((form) => [form, Number(size)])),
);
/**
 * The forms that are an unsigned LEB128 number: udata, ref_udata, strx, addrx, loclistx, rnglistx, and GNU's addr_index
 * and str_index.
 */
const LEB_FORMS = [FORM.udata, 0x15, 0x1a, 0x1b, 0x22, 0x23, 0x1f01, 0x1f02];
/** The forms that are a section offset: ref_addr, sec_offset, strp_sup, and GNU's ref_alt and strp_alt. */
const OFFSET_FORMS = [0x10, 0x17, 0x1d, 0x1f20, 0x1f21];
/** For each block form and exprloc, the size of the length that precedes the data. 0 stands for a LEB128 length. */
const BLOCK_FORMS: Record<number, number> = { 10: 1, 3: 2, 4: 4, 9: 0, 24: 0 };

/**
 * Reads one value. If the `strings` argument is left out, a string is skipped instead of decoded, because decoding is
 * slow and most file names are never needed.
 */
export function readValue(reader: Reader, declared: number, strings?: Strings): Value {
  const form = declared === FORM.indirect ? reader.leb() : declared;
  if (form === FORM.strp || form === FORM.lineStrp) {
    const offset = reader.unsigned(reader.offsetSize);
    return strings?.at(form === FORM.strp ? '.debug_str' : '.debug_line_str', offset);
  }
  if (form === FORM.string) return strings ? reader.string() : void reader.skipString();
  if (form === FORM.sdata || LEB_FORMS.includes(form)) return reader.leb(form === FORM.sdata);
  if (OFFSET_FORMS.includes(form)) return reader.unsigned(reader.offsetSize);
  const size = form === FORM.addr ? reader.addressSize : FIXED_SIZES.get(form);
  if (size !== undefined) return reader.unsigned(size);
  const lengthSize = BLOCK_FORMS[form];
  if (lengthSize === undefined) throw new BadDwarf(`it uses the unknown form 0x${form.toString(16)}`);
  const length = lengthSize ? reader.unsigned(lengthSize) : reader.leb();
  reader.at += length;
  return undefined;
}
