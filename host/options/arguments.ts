import type { BootOptions } from './options.js';
import { expectationOrder } from './settings.js';
import { flagOf, OPTION_ROWS, OPTIONS } from './table.js';

/** Converts options to the equivalent arguments of `zeropage boot`. The values must be text, numbers or switches. */
export function toArguments(options: BootOptions): string[] {
  const order = expectationOrder(options);
  const names = OPTION_ROWS.map(([name]) => (name === 'expect' ? order[0] : name === 'expectRegex' ? order[1] : name));
  return names.flatMap((name) =>
    [options[name] ?? []].flat().flatMap((value: unknown) => {
      if (name === 'kernel') return [String(value).replace(/^-/, './-')];
      if (!('value' in OPTIONS[name])) return value ? [flagOf(name)] : [];
      return [flagOf(name), String(value)];
    }),
  );
}

/** Quotes a word so that a POSIX shell reads it back unchanged. */
export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
