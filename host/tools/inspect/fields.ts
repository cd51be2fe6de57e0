/** Builds the rows of `zeropage inspect`'s table from an image's header structures, as the loader has read them. */
import { hex } from '../../../common/numbers.js';
import { existsIn, type Fields, type Struct, type Values } from '../../../common/struct.js';
import type { HeaderField } from './inspection.js';

export type Readings<F extends Fields> = { [Name in keyof F]?: (value: Values<F>[Name]) => string };

interface Source<F extends Fields> {
  values: Values<F>;
  offset?: number;
  version?: number;
  prefix?: string;
  readings?: Readings<F>;
}

export function describeFields<F extends Fields>(layout: Struct<F>, source: Source<F>): HeaderField[] {
  const { values, offset = 0, version = Number.POSITIVE_INFINITY, prefix = '', readings } = source;
  return Object.entries(layout.fields)
    .filter(([, field]) => existsIn(field, version))
    .map(([name, field]) => ({
      name: prefix + name.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`),
      offset: offset + field.offset,
      size: field.size,
      value: plainValue(values[name] as number | bigint | string),
      meaning: field.meaning ?? '',
      reading: readings?.[name]?.(values[name]) || undefined,
    }));
}

function plainValue(value: number | bigint | string): number | string {
  if (typeof value === 'string') return value;
  return Number.isSafeInteger(Number(value)) ? Number(value) : hex(value);
}

/** Names the bits that are set. */
export function flagNames(flags: Record<string, number>): (value: number) => string {
  return (value) => {
    const set = Object.entries(flags).filter(([, bit]) => value & bit);
    const unknown = value - set.reduce((sum, [, bit]) => sum + bit, 0);
    return [...set.map(([name]) => name), ...(unknown ? [hex(unknown)] : [])].join(' ');
  };
}

const LONGEST_TEXT = 512;

/** The line of text at an offset, with control characters replaced. */
export function textAt(bytes: Uint8Array, offset: number): string {
  const [line] = new TextDecoder().decode(bytes.subarray(offset, offset + LONGEST_TEXT)).split(/[\0\n]/);
  return line.replace(/\p{C}/gu, '?');
}
