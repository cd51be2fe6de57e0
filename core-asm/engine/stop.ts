/** Why the run loop (run-loop.ts) returned to the host. `STOPS` in host/machine/core/core.ts describes the reasons. */
export const enum Stop {
  Deadline,
  Halted,
  TripleFault,
  MissingInstruction,
  InstructionLimit,
  Breakpoint,
  Watchpoint,
}
