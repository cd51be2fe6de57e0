import { InputError } from '../../common/input-error.js';
import type { MachineDescription } from '../../devices/description.js';
import { describeMachine } from './describe.js';
import type { BootOptions } from './options.js';
import { suggest } from './suggest.js';
import { API_ONLY, flagOf, OPTION_ROWS, OPTIONS, type OptionName, type OptionRow, type Table } from './table.js';
import { BadValue } from './values.js';

export const DEFAULT_COMMAND_LINE = 'console=ttyS0 earlyprintk=ttyS0';
const DEFAULT_TIMEOUT = 300;

type Checked = {
  -readonly [Name in OptionName]: Table[Name] extends { repeatable: true }
    ? ReturnType<Table[Name]['read']>[]
    : ReturnType<Table[Name]['read']> | undefined;
};

/**
 * The options after checking. Sizes are in bytes, time limits are in seconds or `Infinity`, and every repeatable option
 * is a list.
 */
export type Settings = Checked &
  Pick<BootOptions, (typeof API_ONLY)[number]> & {
    /** The options that the user set explicitly. */
    given: ReadonlySet<OptionName>;
    /** The patterns of `expect` and `expectRegex`, in the order in which they must match. */
    expectations: (string | RegExp)[];
    /** The kernel's whole command line: `cmdline`, or the default line followed by `append`. */
    commandLine: string;
    /**
     * The machine that these options ask for. A restore or a replay uses the machine in its snapshot or recording
     * instead.
     */
    description: MachineDescription;
    memory: number;
    engine: 'jit' | 'interpreter';
    seed: bigint;
    clock: 'virtual' | 'real';
    timeout: number;
    guestTimeout: number;
  };

/** Checks options from any source and fills in the defaults. It opens no file. */
export function checkOptions(options: BootOptions): Settings {
  if (typeof options !== 'object' || options === null || options instanceof Uint8Array) {
    throw new InputError("the options must be an object, such as { kernel: 'bzImage' }.");
  }
  refuseUnknown(Object.keys(options));
  const entries = OPTION_ROWS.map(([name]) => [name, checkOption(name, options[name])]);
  const checked = Object.fromEntries(entries) as Checked;
  const given = new Set(OPTION_ROWS.map(([name]) => name).filter((name) => [checked[name] ?? []].flat().length > 0));
  refuseConflicts(given);
  if (checked.update && !checked.golden) throw new InputError('--update needs --golden FILE, which it rewrites.');
  if (checked.coverage && !given.has('symbols')) {
    throw new InputError('--coverage needs --symbols FILE, an ELF file with debug information such as vmlinux.');
  }
  if (checked.profileInterval && !checked.profile) throw new InputError('--profile-interval needs --profile FILE.');
  if (checked.schedules && checked.clock === 'real') {
    throw new InputError('--schedules does not go with --clock real: no run would repeat.');
  }
  if (checked.schedules && !checked.restore && (checked.cpus ?? 1) === 1) {
    throw new InputError('--schedules interleaves several CPUs, and this machine has one. Add --cpus 2.');
  }
  const supervised = checked.gdb !== undefined || checked.replay !== undefined;
  const description = describeMachine(checked);
  for (const name of given) {
    const { needs }: OptionRow = OPTIONS[name];
    if (needs && !needs.holds(description)) throw new InputError(`${labelOf(name)} needs ${needs.options}.`);
  }
  return {
    ...options,
    ...checked,
    given,
    expectations: expectationOrder(options).flatMap((name) => checked[name]),
    commandLine: checked.cmdline ?? [DEFAULT_COMMAND_LINE, checked.append].filter(Boolean).join(' '),
    description,
    memory: description.memory,
    engine: checked.engine ?? 'jit',
    seed: checked.seed ?? 0n,
    clock: checked.clock ?? 'virtual',
    timeout: checked.timeout ?? (supervised ? Number.POSITIVE_INFINITY : DEFAULT_TIMEOUT),
    guestTimeout: checked.guestTimeout ?? Number.POSITIVE_INFINITY,
  };
}

/** The order of `expect` and `expectRegex`. Whichever key comes first in the options object is matched first. */
export function expectationOrder(options: BootOptions): ('expect' | 'expectRegex')[] {
  const names = Object.keys(options);
  return names.indexOf('expectRegex') < names.indexOf('expect') ? ['expectRegex', 'expect'] : ['expect', 'expectRegex'];
}

/** Checks one option's value, and returns it in the form that `Settings` uses. Throws an `InputError` if it is bad. */
export function checkOption(name: OptionName, given: unknown): unknown {
  const row: OptionRow = OPTIONS[name];
  const readOne = (value: unknown): unknown => {
    try {
      return row.read(value);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      const advice = error.advice ? ` ${error.advice}` : '';
      throw new InputError(`${labelOf(name)} takes ${error.message}, not ${showValue(value)}.${advice}`);
    }
  };
  if (!row.repeatable) return given === undefined ? undefined : readOne(given);
  return (Array.isArray(given) ? given : given === undefined ? [] : [given]).map(readOne);
}

function showValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (Array.isArray(value)) return 'a list';
  return String(value).replace('[object Object]', 'an object').slice(0, 40);
}

function refuseUnknown(names: string[]): void {
  const known = [...Object.keys(OPTIONS), ...API_ONLY];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const likely = suggest(unknown, known);
  throw new InputError(`there is no option "${unknown}".${likely ? ` Did you mean "${likely}"?` : ''}`);
}

function refuseConflicts(given: ReadonlySet<OptionName>): void {
  for (const name of given) {
    const { excludes, loadsGuest }: OptionRow = OPTIONS[name];
    const conflicts = { ...excludes, ...(loadsGuest && { restore: 'the snapshot holds the guest' }) };
    for (const [other, why] of Object.entries(conflicts) as [OptionName, string][]) {
      if (given.has(other)) throw new InputError(`${labelOf(name)} does not go with ${labelOf(other)}: ${why}.`);
    }
  }
}

export function labelOf(name: OptionName): string {
  return name === 'kernel' ? 'KERNEL' : flagOf(name);
}
