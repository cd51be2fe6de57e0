/**
 * Parses QEMU's property lists. A list is either a JSON object or text of the form `IMPLIED,key=value,flag,noflag`. In
 * the text form, `,,` stands for a comma, and `IMPLIED` is a first value whose key is left out.
 */
import { InputError } from '../../../../common/input-error.js';
import { suggest } from '../../../options/suggest.js';

const BOOLEANS = new Map([
  ...['on', 'yes', 'true', 'y'].map((word) => [word, true] as const),
  ...['off', 'no', 'false', 'n'].map((word) => [word, false] as const),
]);
const SIZE_SUFFIXES = 'BKMGTPE';

interface Entry {
  key: string;
  /** The value after `=`. It is undefined for a bare flag. */
  value?: string;
  isRead?: boolean;
}

/** Splits at single commas. A doubled comma does not split, and becomes one literal comma. */
export function splitAtCommas(text: string): string[] {
  const parts = [''];
  for (const [piece] of text.matchAll(/,,|,|[^,]+/g)) {
    if (piece === ',') parts.push('');
    else parts[parts.length - 1] += piece === ',,' ? ',' : piece;
  }
  return parts;
}

/** A size such as `512`, `1.5G` or `0x1000`, in bytes. `unit` is assumed for a number with no suffix. */
export function parseSize(text: string, unit = 'B'): number | undefined {
  const [, number, suffix] = /^(0x[\da-f]+|\d+(?:\.\d+)?)([BKMGTPE]?)$/i.exec(text) ?? [];
  if (number === undefined) return undefined;
  return Math.floor(Number(number) * 1024 ** SIZE_SUFFIXES.indexOf((suffix || unit).toUpperCase()));
}

function listEntries(text: string, impliedKey: string | undefined): Entry[] {
  return splitAtCommas(text).flatMap((part, index): Entry[] => {
    const equals = part.indexOf('=');
    if (equals >= 0) return [{ key: part.slice(0, equals), value: part.slice(equals + 1) }];
    if (part === '') return [];
    return [index === 0 && impliedKey ? { key: impliedKey, value: part } : { key: part }];
  });
}

/** Flattens JSON into entries. Nested objects give dotted keys, and an array repeats its key for each item. */
function jsonEntries(value: unknown, key = ''): Entry[] {
  if (Array.isArray(value)) return value.flatMap((item) => jsonEntries(item, key));
  if (typeof value !== 'object' || value === null) return [{ key, value: value === null ? '' : String(value) }];
  return Object.entries(value).flatMap(([name, item]) => jsonEntries(item, key ? `${key}.${name}` : name));
}

const spelled = (key: string): string => key.replaceAll('_', '-');

/**
 * A property list that tracks which properties have been read, so that `finish` can refuse the rest instead of ignoring
 * them.
 */
export class Properties {
  readonly #entries: Entry[];
  readonly #askedFor = new Set<string>();

  /** `label`, such as `-device e1000`, is the prefix of each error message. */
  constructor(
    readonly label: string,
    text: string,
    impliedKey?: string,
  ) {
    this.#entries = text.startsWith('{') ? jsonEntries(this.#parseJson(text)) : listEntries(text, impliedKey);
  }

  fail(cause: string): never {
    throw new InputError(`${this.label}: ${cause}`);
  }

  /** Adds a default value. A value that is already in the list overrides it. */
  setDefault(key: string, value: string): void {
    this.#entries.unshift({ key, value });
  }

  /** All values of a key, in order. The bare flag `key` counts as `key=on`, and `nokey` as `key=off`. */
  all(key: string): string[] {
    this.#askedFor.add(key);
    return this.#entries.flatMap((entry) => {
      const name = spelled(entry.key);
      const isNegated = entry.value === undefined && name === `no${spelled(key)}`;
      if (name !== spelled(key) && !isNegated) return [];
      entry.isRead = true;
      return entry.value ?? (isNegated ? 'off' : 'on');
    });
  }

  /** The value of a key. As in QEMU, if the key is repeated, its last value counts. */
  text(key: string): string | undefined {
    return this.all(key).at(-1);
  }

  required(key: string): string {
    return this.text(key) || this.#failMissing(key);
  }

  flag(key: string): boolean | undefined {
    return this.#read(key, 'on or off', (text) => BOOLEANS.get(text));
  }

  integer(key: string, largest = Number.MAX_SAFE_INTEGER): number | undefined {
    const what = largest === Number.MAX_SAFE_INTEGER ? 'a number' : `a number up to ${largest}`;
    return this.#read(key, what, (text) =>
      /^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) <= largest ? Number(text) : undefined,
    );
  }

  size(key: string, unit?: string): number | undefined {
    return this.#read(key, 'a size such as 512M or 2G', (text) => parseSize(text, unit));
  }

  choice<const Choice extends string>(key: string, choices: readonly Choice[]): Choice | undefined {
    return this.#read(key, choices.join(', '), (text) => choices.find((choice) => choice === text));
  }

  /**
   * Marks keys as read, and returns the matching properties that had not been read yet. `keys` is a space-separated
   * list, in which `*` is a wildcard.
   */
  take(keys: string): string[] {
    for (const key of keys.split(' ')) if (!key.includes('*')) this.#askedFor.add(key);
    const pattern = new RegExp(
      `^(${spelled(keys).replaceAll('.', '\\.').replaceAll('*', '.*').replaceAll(' ', '|')})$`,
    );
    const taken = this.#entries.filter(({ key, value, isRead }) => {
      const names = value === undefined ? [key, key.replace(/^no/, '')] : [key];
      return !isRead && names.some((name) => pattern.test(spelled(name)));
    });
    for (const entry of taken) entry.isRead = true;
    return taken.map(({ key, value }) => (value === undefined ? key : `${key}=${value}`));
  }

  /** Throws if any of the space-separated `keys` is present. The error names the first such property. */
  refuse(keys: string, advice: string): void {
    const [present] = this.take(keys);
    if (present) this.fail(`${present} is not supported. ${advice}`);
  }

  finish(): void {
    const unread = this.#entries.find(({ isRead }) => !isRead);
    if (!unread) return;
    const likely = suggest(unread.key, [...this.#askedFor]);
    this.fail(`the property "${unread.key}" is unknown here.${likely ? ` Did you mean "${likely}"?` : ''}`);
  }

  /** Reports a missing key. The likely cause is a typo, so the message also names a similar key if there is one. */
  #failMissing(key: string): never {
    const unread = this.#entries.flatMap((entry) => (entry.isRead ? [] : entry.key));
    const mistyped = suggest(key, unread);
    return this.fail(`it needs ${key}=${mistyped ? `, and has "${mistyped}"` : ''}.`);
  }

  #read<Value>(key: string, what: string, parse: (text: string) => Value | undefined): Value | undefined {
    const text = this.text(key);
    return text === undefined ? undefined : (parse(text) ?? this.fail(`${key} takes ${what}, not "${text}".`));
  }

  #parseJson(text: string): unknown {
    try {
      return JSON.parse(text);
    } catch (error) {
      return this.fail(`it is not valid JSON: ${(error as Error).message}.`);
    }
  }
}
