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
   * The commands that accept the option. The API accepts the options of `boot`, and a suite's tests those of `test`.
   */
  commands: readonly CommandName[];
  /** The value is a path, or ends in a path as with `setupData`. */
  isPath?: true;
  /** The run replaces the file, so it is checked first and may not be one of the inputs. */
  isOutput?: true;
  /** With this option a run is worth finishing even when nobody reads its console any more. */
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
    /** Called for each value that is given, in the order of the table. A switch that is off is not given. */
    set?(draft: MachineDraft, value: never, options: Readonly<Record<string, unknown>>): void;
    /**
     * The option's value for this machine, as a user would type it. It is `true` for a switch, or undefined if unset.
     */
    get?(machine: MachineDescription): string | boolean | undefined;
  };
  /**
   * What a recording stores for this option. With `value`, the default for a machine option, a replay takes the value
   * from the recording. With `digest`, a replay checks the file against its stored digest. With `count`, only the
   * number of values is stored, and the user has to give them again. That is for paths that the guest can read: a
   * recording may be untrusted, and must not be able to hand our files to its guest.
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
