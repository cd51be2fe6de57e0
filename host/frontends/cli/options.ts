import { type Command, Option } from 'commander';
import { InputError } from '../../../common/input-error.js';
import type { CommandName } from '../../options/row.js';
import { flagOf, GROUPS } from '../../options/table.js';

/** Commander's argument parser for a repeatable option. It collects the values into an array. */
export function collect(next: string, earlier: string[] = []): string[] {
  return [...earlier, next];
}

function joinWords(next: string, earlier?: string): string {
  return earlier === undefined ? next : `${earlier} ${next}`;
}

/** Refuses a second, different value for a single-valued option. Commander would silently keep only the last value. */
export function refuseRepeats(command: Command): void {
  for (const option of command.options) {
    if (option.isBoolean() || option.negate || option.parseArg === collect || option.parseArg === joinWords) continue;
    let first: string | undefined;
    command.on(`option:${option.name()}`, (value: string) => {
      first ??= value;
      if (value !== first)
        throw new InputError(`${option.long} takes one value, and was given "${first}" and "${value}".`);
    });
  }
  for (const subcommand of command.commands) refuseRepeats(subcommand);
}

/**
 * Adds each option of host/options/table.ts that this command accepts. The command's `opts()` then returns
 * `BootOptions`.
 */
export function addBootOptions(command: Command): Command {
  const commandName = command.name() as CommandName;
  for (const [heading, rows] of Object.entries(GROUPS)) {
    for (const [name, { value, short, repeatable, commands, help }] of Object.entries(rows)) {
      if (name === 'kernel' || !commands.includes(commandName)) continue;
      const flags = `${short ? `-${short}, ` : ''}${flagOf(name)}${value ? ` <${value}>` : ''}`;
      const option = new Option(flags, repeatable ? `${help} (repeatable)` : help).helpGroup(`${heading}:`);
      if (repeatable) option.argParser(collect);
      if (name === 'append') option.argParser(joinWords);
      command.addOption(option);
    }
  }
  return command;
}
