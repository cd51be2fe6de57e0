import type { MachineDescription } from '../../devices/description.js';
import { MachineDraft } from './draft.js';
import { OPTION_ROWS, type OptionName } from './table.js';

/** Describes the machine that the checked options ask for. With no options, it is the default machine. */
export function describeMachine(options: Partial<Record<OptionName, unknown>>): MachineDescription {
  const draft = new MachineDraft();
  for (const [name, { machine }] of OPTION_ROWS) {
    for (const value of [options[name] ?? []].flat())
      if (value !== false) machine?.set?.(draft, value as never, options);
  }
  return draft.finish();
}
