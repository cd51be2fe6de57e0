import type { BoardResetCause } from '../../devices/board.js';

/** How the guest asked for a reset. */
export type ResetCause = BoardResetCause | 'firmware';

/**
 * An event after which the guest cannot go on. `Machine.run` keeps returning the same event until `reset` or `load` is
 * called.
 */
export type FinalEvent =
  /** `failure` is set if the guest has given the firmware an error status as its reason. */
  | { kind: 'poweroff'; failure?: string }
  | { kind: 'reset'; cause: ResetCause }
  | { kind: 'triple-fault' }
  /** Intel TXT has reset the machine. `detail` describes the failed check more precisely than the error code does. */
  | { kind: 'txt-reset'; errorCode: number; detail: string | null }
  | { kind: 'debug-exit'; value: number }
  | { kind: 'pvpanic' }
  /** The EFI program that the firmware started has returned, or the UEFI cannot go on. */
  | { kind: 'efi-exit'; success: boolean; message: string }
  /** The firmware has tried every drive of the boot order, and could boot none. */
  | { kind: 'boot-failed'; message: string }
  /** An instruction that CPUID advertises is not implemented. RIP points at it. */
  | { kind: 'missing-instruction' };

/** Why `Machine.run` returned. */
export type MachineEvent =
  | FinalEvent
  /** The run has reached `untilTicks`, and the CPU is not halted. */
  | { kind: 'deadline' }
  /**
   * `requestStop` was called, or the guest is using so much host time per tick that the caller should check its wall
   * clock.
   */
  | { kind: 'stopped' }
  /**
   * The CPU is halted. If `wakeAt` is set, a timer will wake it at that tick, which is later than `untilTicks`.
   * Otherwise only input can wake it, and guest time stands still until the caller advances it with `idle`.
   */
  | { kind: 'idle'; wakeAt?: number }
  /** The CPU is halted, and neither a timer nor input can ever wake it. */
  | { kind: 'halt' }
  /** These stops can fall between interrupt points. Do not deliver input at one, or the run will not be repeatable. */
  | { kind: 'instruction-limit' | 'breakpoint' | 'watchpoint' };

export interface GuestException {
  vector: number;
  errorCode?: number;
  /** CR2, for a page fault. */
  address?: bigint;
}
