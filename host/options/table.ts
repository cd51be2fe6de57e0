/** The table of all options. The command line, the API, suites, snapshots and recordings all work from it. */

import type { CommandName, OptionRow } from './row.js';
import { BOARD_OPTIONS } from './rows/board.js';
import { DEBUG_OPTIONS } from './rows/debug.js';
import { FILE_OPTIONS } from './rows/files.js';
import { GUEST_OPTIONS } from './rows/guest.js';
import { MACHINE_OPTIONS } from './rows/machine.js';
import { MEASURED_OPTIONS } from './rows/measured.js';
import { VERDICT_OPTIONS } from './rows/verdict.js';

export type { OptionRow } from './row.js';

/** The options, grouped under their headings in `--help`. */
export const GROUPS: Record<string, Record<string, OptionRow>> = {
  'What to boot': GUEST_OPTIONS,
  'The machine': { ...BOARD_OPTIONS, ...MACHINE_OPTIONS },
  'Measured boot': MEASURED_OPTIONS,
  'Judging the run': VERDICT_OPTIONS,
  Files: FILE_OPTIONS,
  Debugging: DEBUG_OPTIONS,
};

export type Table = typeof GUEST_OPTIONS &
  typeof BOARD_OPTIONS &
  typeof MACHINE_OPTIONS &
  typeof MEASURED_OPTIONS &
  typeof VERDICT_OPTIONS &
  typeof FILE_OPTIONS &
  typeof DEBUG_OPTIONS;

export type OptionName = keyof Table;

/** All options by name. On the command line, `kernel` is the positional argument. */
export const OPTIONS: Table = Object.assign({}, ...Object.values(GROUPS));

export const OPTION_ROWS = Object.entries(OPTIONS) as [OptionName, OptionRow][];

/** The options that only the API has, as their values cannot be given as text. */
export const API_ONLY = ['hooks', 'input', 'onOutput', 'onMessage', 'onTrace', 'signal'] as const;

/** The names of the options for which `test` returns a true value, in the order of the table. */
export function optionsWhere(test: (row: OptionRow) => unknown): OptionName[] {
  return OPTION_ROWS.flatMap(([name, row]) => (test(row) ? name : []));
}

export function optionsOf(command: CommandName): OptionName[] {
  return optionsWhere(({ commands }) => commands.includes(command));
}

/** The command line's word for an option: `--guest-timeout` for `guestTimeout`. */
export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
