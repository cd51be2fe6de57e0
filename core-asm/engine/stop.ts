/** Why the run loop returned to the host. host/machine/core/core.ts describes each. */
export const enum Stop {
  Deadline,
  Halted,
  TripleFault,
  MissingInstruction,
  InstructionLimit,
  Breakpoint,
  Watchpoint,
}
