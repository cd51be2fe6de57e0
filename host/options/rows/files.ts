import { FOR_BOOT, FOR_BOOT_AND_RUN, type OptionRow, OUTPUT, PATH } from '../row.js';

/** The options for the files that a run writes, and `replay`. */
export const FILE_OPTIONS = {
  /** A file for the result, as JSON. */
  result: { ...OUTPUT, commands: FOR_BOOT_AND_RUN, help: 'write the result as JSON' },
  /** A file for a copy of the console. */
  log: { ...OUTPUT, commands: FOR_BOOT_AND_RUN, help: 'write a copy of the console' },
  /** A PNG file for a picture of the display. It is written when the run ends, whatever the verdict. */
  screenshot: { ...OUTPUT, commands: FOR_BOOT_AND_RUN, help: 'write the display as a PNG file when the run ends' },
  /** A file for a snapshot, written when the run passes. */
  save: { ...OUTPUT, commands: FOR_BOOT, help: 'write a snapshot when the run passes' },
  /** A file in which each input is recorded, for `replay`. */
  record: {
    ...OUTPUT,
    commands: FOR_BOOT,
    excludes: { replay: 'a replay takes no new input', gdb: 'record the run first, then debug its replay' },
    help: 'note each input with its instruction count',
  },
  replay: { ...PATH, commands: FOR_BOOT, help: 'repeat a recorded run' },
} as const satisfies Record<string, OptionRow>;
