import { FILE, FOR_BOOT_AND_RUN, type OptionRow, oneOf, PORT, SWITCH } from '../row.js';

const commands = FOR_BOOT_AND_RUN;

/** Debugging. */
export const DEBUG_OPTIONS = {
  /** A System.map or vmlinux, for names and a backtrace in the failure report. */
  symbols: { ...FILE, commands, help: 'a System.map or vmlinux, for names and a backtrace' },
  /** Events that each give a line to `onTrace`. */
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
