/** A QEMU command line, split into its options. */
import { InputError } from '../../../../common/input-error.js';
import { suggest } from '../../../options/suggest.js';
import { Properties } from './properties.js';
import { QEMU_OPTIONS } from './table.js';

export interface GivenOption {
  name: string;
  /** Empty for an option that takes no value. */
  value: string;
  /** The option as it was typed, for messages. */
  label: string;
}

export function propertiesOf({ label, value }: GivenOption, impliedKey?: string): Properties {
  return new Properties(label, value, impliedKey);
}

function unknownOption(word: string, name: string): InputError {
  const [beforeEquals] = name.split('=');
  if (QEMU_OPTIONS.get(beforeEquals)?.takesValue) {
    return new InputError(`${word}: invalid option. Put a space, and not "=", after -${beforeEquals}.`);
  }
  const likely = suggest(name, [...QEMU_OPTIONS.keys()]);
  return new InputError(`${word}: invalid option.${likely ? ` Did you mean -${likely}?` : ''}`);
}

export class Line {
  readonly #options: GivenOption[] = [];

  /** Throws an `InputError` for an option that is unknown or refused. */
  constructor(args: readonly string[]) {
    for (let index = 0; index < args.length; index++) {
      const word = args[index];
      if (!word.startsWith('-')) {
        this.#options.push({ name: 'hda', value: word, label: word });
        continue;
      }
      const name = word.replace(/^--?/, '');
      const option = QEMU_OPTIONS.get(name);
      if (!option) throw unknownOption(word, name);
      if (option.kind === 'refused') throw new InputError(`-${name} is not supported. ${option.note}`);
      if (option.takesValue && ++index === args.length) throw new InputError(`${word}: requires an argument.`);
      const value = option.takesValue ? args[index] : '';
      this.#options.push({ name, value, label: `-${name} ${value}`.trimEnd() });
    }
  }

  /** The options with any of these names, in the order in which they were given. */
  all(...names: string[]): GivenOption[] {
    return this.#options.filter(({ name }) => names.includes(name));
  }

  has(...names: string[]): boolean {
    return this.all(...names).length > 0;
  }

  last(name: string): GivenOption | undefined {
    return this.all(name).at(-1);
  }

  /** Merges all occurrences of an option into one property list, as QEMU does for `-machine` and `-boot`. */
  merged(names: string[], impliedKey?: string): Properties {
    const values = this.all(...names).map(({ value }) => value.replace(/(?<!,),$/, ''));
    const explicit = values.map((value) =>
      impliedKey && /^[^,=]+(,|$)/.test(value) ? `${impliedKey}=${value}` : value,
    );
    return new Properties(`-${names[0]} ${values.join(',')}`, explicit.filter(Boolean).join(','));
  }

  /** One warning for each option that we accept but ignore. */
  get warnings(): string[] {
    return this.#options.flatMap(({ name, value }) => {
      const option = QEMU_OPTIONS.get(name);
      const asksForNothing = /^(none|off)\b/.test(value);
      return option?.kind === 'warned' && !asksForNothing ? `-${name} is ignored. ${option.note}` : [];
    });
  }
}
