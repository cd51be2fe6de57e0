import type { BoardResetCause } from '../../devices/board.js';

/** How the guest asked for a reset. */
export type ResetCause = BoardResetCause | 'firmware';

/** The guest has ended. `run` repeats the event until `reset` or `load`. */
export type FinalEvent =
  | { kind: 'poweroff' }
  | { kind: 'reset'; cause: ResetCause }
  | { kind: 'triple-fault' }
  /** Intel TXT has reset the machine. `detail` is what the check that failed has to add to the code. */
  | { kind: 'txt-reset'; errorCode: number; detail: string | null }
  | { kind: 'debug-exit'; value: number }
  | { kind: 'pvpanic' }
  /** The first EFI program has returned, or the firmware cannot go on. */
  | { kind: 'efi-exit'; success: boolean; message: string }
  /** The firmware has tried every drive of the boot order. */
  | { kind: 'boot-failed'; message: string }
  /** An instruction that CPUID promises is not implemented. RIP is at it. */
  | { kind: 'missing-instruction' };

/** Why `Machine.run` returned. */
export type MachineEvent =
  | FinalEvent
  /** The time is up, and the CPU is running. */
  | { kind: 'deadline' }
  /** `requestStop` was called, or the guest's ticks are so dear that the caller should look at the clock. */
  | { kind: 'stopped' }
  /**
   * The CPU is halted. With `wakeAt` (in ticks), the time is up before the next timer. Without, only serial input can
   * wake it, and time has stopped at the halt: `idle` moves it on.
   */
  | { kind: 'idle'; wakeAt?: number }
  /** The CPU is halted, and neither a timer nor input can ever wake it. */
  | { kind: 'halt' }
  /** These three can fall between interrupt points. For the run to stay the same, give no input there. */
  | { kind: 'instruction-limit' | 'breakpoint' | 'watchpoint' };

export interface GuestException {
  vector: number;
  errorCode?: number;
  /** CR2, for a page fault. */
  address?: bigint;
}
