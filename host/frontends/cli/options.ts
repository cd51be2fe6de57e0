import { type Command, Option } from 'commander';
import { flagOf, GROUPS, OPTION_ROWS, type OptionName } from '../../options/table.js';

/** The parser of a repeatable option. */
export function collect(next: string, earlier: string[] = []): string[] {
  return [...earlier, next];
}

/** Adds rows of the options' table to a command, all of them by default. Its `opts()` are then `BootOptions`. */
export function addBootOptions(command: Command, names?: readonly OptionName[]): Command {
  for (const [name, { value, short, repeatable, group, help }] of OPTION_ROWS) {
    if (name === 'kernel' || (names && !names.includes(name))) continue;
    const flags = `${short ? `-${short}, ` : ''}${flagOf(name)}${value ? ` <${value}>` : ''}`;
    const option = new Option(flags, repeatable ? `${help} (repeatable)` : help);
    if (!names) option.helpGroup(`${GROUPS[group]}:`);
    if (repeatable) option.argParser(collect);
    command.addOption(option);
  }
  return command;
}
