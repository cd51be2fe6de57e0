import type { BootOptions } from './options.js';
import { flagOf, OPTION_ROWS } from './table.js';

/** The arguments of `zeropage boot` that give these options, which must be text, numbers and switches. */
export function toArguments(options: BootOptions): string[] {
  return OPTION_ROWS.flatMap(([name, row]) =>
    [options[name] ?? []].flat().flatMap((value: unknown) => {
      if (name === 'kernel') return [String(value).replace(/^-/, './-')];
      if (!row.value) return value ? [flagOf(name)] : [];
      return [flagOf(name), String(value)];
    }),
  );
}

/** A word that a POSIX shell reads back unchanged. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
