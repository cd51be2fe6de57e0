import { type Command, Option } from 'commander';
import type { CommandName } from '../../options/row.js';
import { flagOf, GROUPS } from '../../options/table.js';

/** The parser of a repeatable option. */
export function collect(next: string, earlier: string[] = []): string[] {
  return [...earlier, next];
}

/** Adds the rows of the options table that name this command. Its `opts()` are then `BootOptions`. */
export function addBootOptions(command: Command): Command {
  const commandName = command.name() as CommandName;
  for (const [heading, rows] of Object.entries(GROUPS)) {
    for (const [name, { value, short, repeatable, commands, help }] of Object.entries(rows)) {
      if (name === 'kernel' || !commands.includes(commandName)) continue;
      const flags = `${short ? `-${short}, ` : ''}${flagOf(name)}${value ? ` <${value}>` : ''}`;
      const option = new Option(flags, repeatable ? `${help} (repeatable)` : help).helpGroup(`${heading}:`);
      if (repeatable) option.argParser(collect);
      command.addOption(option);
    }
  }
  return command;
}
