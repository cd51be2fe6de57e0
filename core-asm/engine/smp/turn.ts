// The state of the current turn, and when it ends. This state belongs to the whole machine, not to one CPU. Snapshots
// store its fields by name.

import { IF } from '../../state/bits';
import { Cpu, Wait } from '../../state/cpu';
import { cpuAt, cpuCount } from '../../state/cpus';
import { exhaustBudget, now } from '../../state/time';

export const NEVER: i64 = i64.MAX_VALUE;
export const SEEN_BITS: u32 = 8 * 64;

/**
 * The scheduler's state. Every field has 8 bytes, and `TURN_FIELDS` has to list the fields' names in the same order.
 */
@unmanaged
export class Turn {
  /** The schedule's number. 0 is round robin. */
  schedule: u64;
  /**
   * The turn runs until the tick `endsAtTick`, then to the next interrupt point, and then for `extraSteps` more
   * instructions.
   */
  endsAtTick: i64;
  extraSteps: i64;
  /** The exact instruction count at which the turn ends. Unless this is `NEVER`, the CPU runs in single steps. */
  endsAtInstruction: i64;
  /** Whether the turn is over and why, as an `Ending` value. */
  ending: u64;
  /** The instruction count when the turn began. */
  beganAt: i64;

  // The remaining fields are used only by the random schedules, which are those with a number above 0: see
  // random-order.ts.
  random: u64;
  /** Set if only one CPU was ready when the turn began. The other CPUs were asleep or held back. */
  isAlone: u64;
  /**
   * A phase is a series of turns that are each at most `1 << phaseScale` ticks long. `phaseTurns` counts the turns that
   * are left in the current phase.
   */
  phaseScale: u64;
  phaseTurns: i64;
  /**
   * Short turns are slow for the host, so they are rationed. Each turn runs up a debt, which the guest pays off by
   * running instructions. The debt is paid when the instruction count reaches `paidUntil`. If the debt grows too large,
   * all turns are long until the instruction count reaches `longTurnsUntil`. See `charge` in random-order.ts.
   */
  paidUntil: i64;
  longTurnsUntil: i64;
  /**
   * CPU `heldCpu` gets no turn until the tick `heldUntil`. The next such hold cannot start before the tick
   * `nextHoldAt`.
   */
  heldCpu: u64;
  heldUntil: i64;
  nextHoldAt: i64;
  /**
   * Whether the current phase, and the current turn, try to switch CPUs at a memory access by an instruction that has
   * not run recently. The `seen` fields are a bitmap of the instructions that have run recently: see seek-access.ts.
   */
  phaseSeeksAccess: u64;
  seeksAccess: u64;
  seenCount: u64;
  seen0: u64;
  seen1: u64;
  seen2: u64;
  seen3: u64;
  seen4: u64;
  seen5: u64;
  seen6: u64;
  seen7: u64;
}

export const TURN_FIELDS: string =
  'schedule endsAtTick extraSteps endsAtInstruction ending beganAt random isAlone phaseScale phaseTurns paidUntil ' +
  'longTurnsUntil heldCpu heldUntil nextHoldAt phaseSeeksAccess seeksAccess seenCount ' +
  'seen0 seen1 seen2 seen3 seen4 seen5 seen6 seen7';

/** Whether the turn is over, and why. */
export const enum Ending {
  NotYet,
  /** The scheduler took the turn away. */
  Preempted,
  /** The CPU ran PAUSE or went to sleep. */
  GaveWay,
}

export const turn: Turn = changetype<Turn>(memory.data(offsetof<Turn>(), 8));

/** Whether a maskable interrupt would be taken, or would at least end an MWAIT. */
export function respondsToInterrupts(target: Cpu): bool {
  return !target.waitsForStartup && ((target.rflags & IF) !== 0 || target.wait === Wait.MonitorOrMaskedInterrupt);
}

/** Whether a CPU has anything to do. A CPU that is waiting for a startup IPI counts as halted. */
export function isAwake(target: Cpu): bool {
  if (!target.halted || target.initPending) return true;
  return (target.nmiPending && !target.nmiBlocked) || (target.interruptLine && respondsToInterrupts(target));
}

export function isAnyAwake(): bool {
  for (let number: u32 = 0; number < cpuCount; number++) if (isAwake(cpuAt(number))) return true;
  return false;
}

/** Whether a CPU may have the next turn. */
export function isReady(number: u32): bool {
  return isAwake(cpuAt(number)) && (u64(number) !== turn.heldCpu || now() >= turn.heldUntil);
}

/** Called when a CPU has just woken. Under a random schedule, this ends the turn of a CPU that was running alone. */
export function noteWakeUp(): void {
  if (!turn.isAlone) return;
  turn.endsAtTick = min(turn.endsAtTick, now());
  exhaustBudget();
}
