// The outer loop: deadlines, interrupts, exceptions and the debugger.

import { makeRoom } from '../memory/eviction';
import { recycleBlankHostPages } from '../memory/recycling';
import { Access, hitsHostTrap, takeWatchpointHit } from '../memory/traps';
import { RF, TF } from '../state/bits';
import { cpu, Shadow } from '../state/cpu';
import { raisedErrorCode, raisedVector, takePostedFault, Vector } from '../state/fault';
import { PAGE_SIZE } from '../state/layout';
import { instructionCount, now, setBudget } from '../state/time';
import { deliverDebugTraps, deliverFault, hasInterruptToTake, takeInterrupt } from '../system/events';
import { noteTimeSpent } from '../translate/retranslate';
import { dispatch } from './dispatch';
import { codeAddress, linearRip } from './fetch';
import { step } from './step';
import { Stop } from './stop';

/** The engines stop only at interrupt points, which can be this many instructions apart. */
const LONGEST_STRETCH: i64 = PAGE_SIZE + 1;
/** V8 switches to optimised code only at a function's next entry, so even an endless loop returns this often. */
const LONGEST_BUDGET: i64 = 1 << 18;

let sampledAt: i64 = 0;
let deadline: i64 = 0;
let instructionLimit: i64 = 0;
/** The instruction count and address of the last stop at a breakpoint, so that the next run does not stop there again. */
let stoppedAtCount: i64 = -1;
let stoppedAtAddress: u64 = 0;

/** Makes the engine come back at the next interrupt point. */
export function exhaustBudget(): void {
  if (cpu.budget > 0) setBudget(0);
}

export function shortenDeadline(ticks: i64): void {
  deadline = min(deadline, ticks);
  if (deadline < cpu.horizon) setBudget(deadline - now());
}

function stopsAtBreakpoint(): bool {
  const linear = linearRip();
  const wasReported = stoppedAtCount === instructionCount() && stoppedAtAddress === linear;
  stoppedAtCount = -1;
  if (wasReported || !hitsHostTrap(linear, 1, Access.Execute)) return false;
  stoppedAtCount = instructionCount();
  stoppedAtAddress = linear;
  return true;
}

function needsStep(): bool {
  if (cpu.shadow || cpu.rflags & TF || instructionLimit - instructionCount() <= LONGEST_STRETCH) return true;
  // RF only suppresses an instruction breakpoint, and a page with a fast path has no breakpoint.
  if (cpu.rflags & RF && codeAddress(linearRip())) cpu.rflags &= ~RF;
  return (cpu.rflags & RF) !== 0;
}

function sampleTime(): void {
  if (u64(instructionCount() - sampledAt) < u64(LONGEST_BUDGET)) return;
  sampledAt = instructionCount();
  noteTimeSpent(u32(LONGEST_BUDGET));
}

function runUntilStop(): Stop {
  while (true) {
    if (takePostedFault() && !deliverFault(raisedVector, raisedErrorCode)) return Stop.TripleFault;
    if (takeWatchpointHit()) return Stop.Watchpoint;
    if (cpu.debugTraps && cpu.shadow !== Shadow.Stack) deliverDebugTraps();
    if (instructionCount() >= instructionLimit) return Stop.InstructionLimit;
    if (cpu.atInterruptPoint && !cpu.shadow) {
      if (cpu.halted && !hasInterruptToTake()) return Stop.Halted;
      if (now() >= deadline) return Stop.Deadline;
      if (hasInterruptToTake()) takeInterrupt();
    }
    cpu.atInterruptPoint = false;

    sampleTime();
    recycleBlankHostPages();
    makeRoom();
    const untilLimit = instructionLimit - instructionCount() - LONGEST_STRETCH;
    setBudget(hasInterruptToTake() ? 0 : min(min(deadline - now(), untilLimit), LONGEST_BUDGET));
    if (!needsStep() && dispatch()) continue;
    if (stopsAtBreakpoint()) return Stop.Breakpoint;
    step();
  }
}

export function runCpu(until: i64, limit: i64): Stop {
  deadline = until;
  instructionLimit = limit;
  return runUntilStop();
}

/** Goes on after an instruction, or a delivery, was abandoned with an exception. */
export function resumeAfterFault(): Stop {
  if (raisedVector === Vector.MissingInstruction) return Stop.MissingInstruction;
  return deliverFault(raisedVector, raisedErrorCode) ? runUntilStop() : Stop.TripleFault;
}
