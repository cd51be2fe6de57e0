/** The type of a row in the options table. A row holds everything that is known about one option. */
import type { MachineDescription } from '../../devices/description.js';
import type { MachineDraft } from './draft.js';
import * as read from './values.js';

export type CommandName = 'boot' | 'run' | 'test' | 'serve' | 'inspect';

export interface OptionRow {
  /** The placeholder for the value in `--help`. It is absent for a switch. */
  value?: string;
  short?: string;
  read: read.Reader<unknown, unknown>;
  repeatable?: true;
  help: string;
  /**
   * The commands that accept the option. The API accepts the same options as `boot`. A test in a suite accepts the
   * options that list `test`.
   */
  commands: readonly CommandName[];
  /** The value is a path, or ends in a path as with `setupData`. */
  isPath?: true;
  /**
   * The option names a file that the run replaces. Before the run, we check that the file can be written and is not
   * also an input.
   */
  isOutput?: true;
  /**
   * The option gives the run a purpose besides its console output. The run then goes on even if nobody reads that
   * output any more.
   */
  outlastsConsole?: true;
  /** The option says what to boot. A snapshot already contains its guest, so the option is refused with `restore`. */
  loadsGuest?: true;
  /** The options that cannot be combined with this one, each with the reason. */
  excludes?: Record<string, string>;
  /** A condition that the machine must meet for the option to have an effect, and the options that would meet it. */
  needs?: { holds(machine: MachineDescription): unknown; options: string };
  /**
   * Present if the option is part of the machine's configuration. On a restore, its value must match the snapshot's.
   */
  machine?: {
    /**
     * Applies one value to the machine. It is called for each value that is given, in the order of the table, but not
     * for a switch that is off.
     */
    set?(draft: MachineDraft, value: never, options: Readonly<Record<string, unknown>>): void;
    /**
     * Returns the option's value for a machine, as a user would type it: `true` for a switch that is on, or undefined
     * if unset.
     */
    get?(machine: MachineDescription): string | boolean | undefined;
  };
  /**
   * What a recording stores for this option:
   * - `value`: the value itself, which a replay then uses. This is the default for a machine option.
   * - `digest`: a digest of the file, against which a replay checks its own file.
   * - `count`: only the number of values, so the user has to give them again for a replay. This is for paths that the
   *   guest can read. A recording may be untrusted, and must not be able to give its guest our files.
   */
  recorded?: 'value' | 'digest' | 'count';
}

export const FOR_BOOT = ['boot', 'test'] as const;
export const FOR_BOOT_AND_RUN = [...FOR_BOOT, 'run'] as const;
export const FOR_ALL = [...FOR_BOOT_AND_RUN, 'serve', 'inspect'] as const;

export const FILE = { value: 'FILE', read: read.file, isPath: true } as const;
export const PATH = { value: 'FILE', read: read.path, isPath: true } as const;
export const OUTPUT = { ...PATH, isOutput: true, outlastsConsole: true } as const;
export const FOLDER = { ...PATH, value: 'DIR' } as const;
export const TEXT = { value: 'TEXT', read: read.text } as const;
export const PORT = { value: 'PORT', read: read.integer(0xffff) } as const;
export const SWITCH = { read: read.flag } as const;

export function oneOf<const T extends string>(...choices: T[]): { value: string; read: read.ChoiceReader<T> } {
  return { value: choices.join('|'), read: read.choice(choices) };
}
