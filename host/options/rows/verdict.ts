import { FOR_BOOT, FOR_BOOT_AND_RUN, type OptionRow, PATH, SWITCH } from '../row.js';
import * as read from '../values.js';

const CHECK = { commands: FOR_BOOT, outlastsConsole: true } as const;
const PATTERNS = { ...CHECK, value: 'TEXT', read: read.pattern, repeatable: true } as const;
const SECONDS = { value: 'SECONDS', read: read.timeLimit, commands: FOR_BOOT_AND_RUN } as const;

/** The options for judging the run. */
export const VERDICT_OPTIONS = {
  /**
   * Text that must appear, in order. The run passes and ends once all of it has appeared and `expectRegex` has matched.
   */
  expect: { ...PATTERNS, help: 'pass once each text has appeared, in order' },
  /**
   * Patterns that must match, in order. If `expect` is also given, the option that is written first is matched first.
   */
  expectRegex: { ...PATTERNS, value: 'RE', read: read.regex, help: 'the same, for a pattern' },
  /** Text that fails the run if it appears. */
  failOn: { ...PATTERNS, commands: FOR_BOOT_AND_RUN, help: 'fail if the text appears' },
  /** A file that the console must equal, with timestamps and addresses masked. */
  golden: { ...PATH, ...CHECK, help: 'compare the console, with timestamps and addresses masked' },
  /** Rewrite the `golden` file when the run otherwise passes. */
  update: { ...SWITCH, commands: ['boot'], help: 'rewrite the golden file' },
  /** The value that means success when the guest writes it to port 0xF4. */
  successCode: {
    ...CHECK,
    value: 'N',
    read: read.integer(0xffff_ffff),
    help: 'the value that means success at the exit port, 0xf4',
  },
  /** Fail a run that would pass with warnings, and refuse a check that would get one. */
  strict: { ...SWITCH, ...CHECK, commands: FOR_BOOT_AND_RUN, help: 'fail a run that would pass with a warning' },
  /** Go on after a kernel oops. */
  allowOops: { ...SWITCH, commands: FOR_BOOT_AND_RUN, recorded: 'value', help: 'go on after a kernel oops' },
  /** Boot again after a reset or a triple fault. */
  allowReboot: { ...SWITCH, commands: FOR_BOOT, recorded: 'value', help: 'boot again after a reset or a triple fault' },
  /**
   * Seconds of wall time that the guest may run, or 0 for no limit. The default is 300, or no limit with `gdb` or
   * `replay`.
   */
  timeout: { ...SECONDS, help: 'wall time: 300 by default, none at a terminal or with 0' },
  /** The run fails if it needs more instructions than this. */
  budget: {
    ...CHECK,
    value: 'N',
    read: read.instructions,
    help: 'fail a run that needs more instructions, such as 1.5G',
  },
  /** A limit on the run, in seconds of guest time. */
  guestTimeout: { ...SECONDS, help: 'a limit in guest time, which repeats exactly' },
} as const satisfies Record<string, OptionRow>;
