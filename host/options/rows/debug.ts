import { FILE, FOR_BOOT_AND_RUN, type OptionRow, OUTPUT, oneOf, PORT, SWITCH } from '../row.js';
import * as read from '../values.js';

const commands = FOR_BOOT_AND_RUN;

/** The options for debugging. */
export const DEBUG_OPTIONS = {
  /** A System.map or vmlinux, for names in a failure report or a profile. For `coverage`, give ELF files with DWARF. */
  symbols: { ...FILE, repeatable: true, commands, help: 'a System.map or an ELF file, for names and lines' },
  /**
   * An lcov file that gets the line and function coverage of the `symbols` files. It is written when the run ends,
   * whatever the verdict.
   */
  coverage: { ...OUTPUT, commands, help: 'write the lines of --symbols that ran, for lcov' },
  /** A file for sampled stacks: a flame graph if its name ends in `.html`, and otherwise folded text. */
  profile: { ...OUTPUT, commands, help: 'write sampled stacks: folded, or a flame graph for .html' },
  /**
   * The number of instructions between two samples of `profile`. By default it grows with the run, up to about 500,000.
   */
  profileInterval: { value: 'N', read: read.instructions, commands, help: 'take a sample every N instructions' },
  /** The kinds of event to trace. Each event sends one line to `onTrace`. */
  trace: {
    ...oneOf('bios', 'efi', 'exceptions', 'tpm', 'launch'),
    repeatable: true,
    commands,
    help: 'a line per event',
  },
  /** A loopback port on which to wait for gdb, or 0 for any free one. */
  gdb: { ...PORT, commands: ['boot', 'run'], help: 'wait for gdb on this loopback port; 0 takes a free one' },
  /** Put the engines' counters in the result. */
  stats: { ...SWITCH, commands, help: "show where the run's time went" },
} as const satisfies Record<string, OptionRow>;
