/**
 * Readers for the kinds of value that options take. Each accepts a value both as the API takes it and as text from the
 * command line.
 */
import { formatSize, GIB, KIB, MIB, PAGE } from '../../common/numbers.js';

/** A file's path, or its content. */
export type FileSource = string | Uint8Array;

/**
 * Thrown by a reader for a bad value. Its message completes the sentence "The option takes ...", and `advice` is an
 * extra sentence to print after that.
 */
export class BadValue extends Error {
  constructor(
    takes: string,
    readonly advice?: string,
  ) {
    super(takes);
  }
}

/**
 * Checks an option's value and converts it. `accepts` is never set. It only carries the type that `BootOptions`
 * declares for the option.
 */
export type Reader<Checked, Given = Checked> = ((value: unknown) => Checked) & { readonly accepts?: Given };

/**
 * A reader for one of several fixed words. A word that is made of digits, such as `'32'`, may also be given as a
 * number.
 */
export type ChoiceReader<T extends string> = Reader<T, T | (T extends `${infer N extends number}` ? N : never)>;

export const text: Reader<string> = (value) => {
  if (typeof value !== 'string') throw new BadValue('text');
  return value;
};

export const path: Reader<string> = (value) => {
  if (typeof value !== 'string' || value === '' || value.includes('\0')) throw new BadValue('a path');
  return value;
};

export const file: Reader<FileSource> = (value) => {
  return value instanceof Uint8Array ? value : path(value);
};

export const flag: Reader<boolean> = (value) => {
  if (typeof value !== 'boolean') throw new BadValue('true or false');
  return value;
};

export function choice<const T extends string>(choices: readonly T[]): ChoiceReader<T> {
  return (value) => {
    const chosen = choices.find((known) => known === String(value));
    if (chosen === undefined) throw new BadValue(`${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`);
    return chosen;
  };
}

export function bigInteger(limit: bigint): Reader<bigint, number | bigint | string> {
  return (value) => {
    const digits = String(value).trim();
    if (!/^(\d+|0x[\da-f]+)$/i.test(digits) || BigInt(digits) > limit) {
      throw new BadValue(`a whole number from 0 to ${limit > 0xffffn ? `0x${limit.toString(16)}` : limit}`);
    }
    return BigInt(digits);
  };
}

export function integer(limit: number): Reader<number, number | string> {
  return (value) => Number(bigInteger(BigInt(limit))(value));
}

const POWERS_OF_TEN: Record<string, number> = { '': 0, k: 3, m: 6, g: 9, t: 12 };

/** Reads a number of instructions. Every unit is a power of 1000, and digits may be grouped by `,` or `_`. */
export const instructions: Reader<number, number | string> = (value) => {
  const [, digits, unit] = /^((?:\d+|\d{1,3}(?:[,_]\d{3})+)(?:\.\d+)?)\s*([kmgt]?)$/i.exec(String(value).trim()) ?? [];
  const count = digits ? Number(`${digits.replace(/[,_]/g, '')}e${POWERS_OF_TEN[unit.toLowerCase()]}`) : 0;
  if (!Number.isSafeInteger(count) || count < 1) throw new BadValue('a number of instructions, such as 5000 or 1.5G');
  return count;
};

/** Reads a number of seconds. Zero means no limit, and gives Infinity. */
export const timeLimit: Reader<number, number | string> = (value) => {
  const digits = typeof value === 'string' ? /^\s*(\d*\.?\d+)\s*s?\s*$/.exec(value)?.[1] : undefined;
  const seconds = digits === undefined ? value : Number(digits);
  if (typeof seconds !== 'number' || !(seconds >= 0)) throw new BadValue('a number of seconds, or 0 for no limit');
  return seconds || Number.POSITIVE_INFINITY;
};

const UNITS: Record<string, number> = { k: KIB, m: MIB, g: GIB, t: KIB * GIB };

/** Reads a size, and gives it in bytes, rounded up to whole pages. Every unit is a power of 1024. */
export function size(least: number, most: number): Reader<number, number | string> {
  return (value) => {
    const [, amount, unit = 'm'] = /^(\d*\.?\d+)\s*(?:([kmgt])(?:i?b|i)?)?$/i.exec(String(value).trim()) ?? [];
    if (amount === undefined) throw new BadValue('a size such as 512M or 2G');
    const bytes = Math.ceil((Number(amount) * UNITS[unit.toLowerCase()]) / PAGE) * PAGE;
    if (bytes < least || bytes > most) throw new BadValue(`a size from ${formatSize(least)} to ${formatSize(most)}`);
    return bytes;
  };
}

/**
 * Reads a text or a regular expression to look for. Empty text is refused, as it would match before the guest had run,
 * and so pass any guest.
 */
export const pattern: Reader<string | RegExp> = (value) => {
  if (value instanceof RegExp) return value;
  if (typeof value !== 'string' || value.replaceAll('\r', '') === '') throw new BadValue('text that is not empty');
  return value;
};

export const regex: Reader<RegExp, string | RegExp> = (value) => {
  const source = pattern(value);
  const compiled = compileRegex(source);
  // A pattern that matches empty text, such as `login:|` or `(error)?`, would match whatever the guest prints.
  if (compiled.exec('\uffff')?.[0] === '' && compiled.test(''))
    throw new BadValue('a pattern that empty text does not match');
  return compiled;
};

function compileRegex(source: string | RegExp): RegExp {
  try {
    return new RegExp(source);
  } catch (error) {
    throw new BadValue(`a regular expression (${(error as Error).message.split(': ').at(-1)?.toLowerCase()})`);
  }
}

export const setupData: Reader<{ type: number; file: FileSource }, string | { type: number; file: FileSource }> = (
  value,
) => {
  const parts = typeof value === 'string' ? /^(?<type>\w+):(?<file>.+)$/s.exec(value)?.groups : value;
  if (typeof parts !== 'object' || parts === null || !('type' in parts && 'file' in parts)) {
    throw new BadValue('TYPE:FILE, where TYPE is a number');
  }
  return { type: integer(0xffff_ffff)(parts.type), file: file(parts.file) };
};
