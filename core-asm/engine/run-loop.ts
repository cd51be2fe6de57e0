// The run loop, which is the core's outer loop. It handles deadlines, interrupts, exceptions and the debugger, and
// passes the turn from CPU to CPU.

import { makeRoom } from '../memory/eviction';
import { recycleBlankHostPages } from '../memory/recycling';
import { Access, hitsHostTrap, takeWatchpointHit } from '../memory/traps';
import { RF, TF } from '../state/bits';
import { cpu, Shadow } from '../state/cpu';
import { cpuCount } from '../state/cpus';
import { raisedErrorCode, raisedVector, takePostedFault, Vector } from '../state/fault';
import { PAGE_SIZE } from '../state/layout';
import { instructionCount, now, setBudget, stall } from '../state/time';
import { deliverDebugTraps, deliverFault, hasInterruptToTake, takeInterrupt } from '../system/events';
import { initCpu } from '../system/reset';
import { noteTimeSpent } from '../translate/retranslate';
import { dispatch } from './dispatch';
import { codeAddress, linearRip } from './fetch';
import { nextSample, sampleStack } from './observers';
import { endWait } from './smp/monitored-lines';
import { checkTurn, passTurn } from './smp/scheduler';
import { beginsStep, hasStepped, interruptStep } from './smp/single-step';
import { isAnyAwake, NEVER, turn } from './smp/turn';
import { resumeMonitors } from './smp/wait';
import { step } from './step';
import { Stop } from './stop';

/**
 * The most instructions between two interrupt points. The engines check their budget of ticks (state/time.ts) only at
 * interrupt points, so they can overrun the budget by this much.
 */
const LONGEST_STRETCH: i64 = PAGE_SIZE + 1;
/**
 * The most ticks for which the engines run before they return to the run loop. V8 switches a Wasm function to its
 * optimised code only at the function's next call. Without this limit, an endless guest loop would stay in V8's
 * baseline code.
 */
const LONGEST_BUDGET: i64 = 1 << 18;

let sampledAt: i64 = 0;
let deadline: i64 = 0;
let instructionLimit: i64 = 0;
/**
 * The instruction count and the address of the last stop at a breakpoint. They keep the guest from stopping at the same
 * breakpoint again as soon as it resumes.
 */
let stoppedAtCount: i64 = -1;
let stoppedAtAddress: u64 = 0;

export function shortenDeadline(ticks: i64): void {
  deadline = min(deadline, ticks);
  if (deadline < cpu.horizon) setBudget(deadline - now());
}

function stopsAtBreakpoint(): bool {
  const linear = linearRip();
  const wasReported = stoppedAtCount === instructionCount() && stoppedAtAddress === linear;
  stoppedAtCount = -1;
  if (wasReported || cpu.splitSize || !hitsHostTrap(linear, 1, Access.Execute)) return false;
  stoppedAtCount = instructionCount();
  stoppedAtAddress = linear;
  return true;
}

/**
 * The number of instructions left until the instruction limit or the next profiler sample, whichever comes first. For
 * both, the guest has to stop at an exact instruction.
 */
// @inline
function untilExactStop(): i64 {
  return min(instructionLimit, nextSample) - instructionCount();
}

function needsStep(): bool {
  if (turn.endsAtInstruction !== NEVER || cpu.splitSize) return true;
  if (cpu.shadow || cpu.rflags & TF || untilExactStop() <= LONGEST_STRETCH) return true;
  // RF's only effect is to suppress an instruction breakpoint. A page with a fast path for fetches has no breakpoint.
  // If RIP is in such a page, RF can be cleared without a single step.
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
    if (instructionCount() >= instructionLimit || hasStepped()) return Stop.InstructionLimit;
    const isAtInterruptPoint = cpu.atInterruptPoint && !cpu.shadow;
    if (cpuCount > 1) checkTurn(isAtInterruptPoint);
    // The end of a turn counts like an interrupt point: the host may fire timers and deliver input there. That keeps
    // the run deterministic, because where a turn ends depends only on the guest and the schedule.
    if (isAtInterruptPoint || turn.ending) {
      if (cpu.initPending) {
        initCpu();
        continue;
      }
      if (cpu.halted && !isAnyAwake()) return Stop.Halted;
      if (now() >= deadline) return Stop.Deadline;
      if (turn.ending) {
        // `passTurn` fails if the only CPU that is awake is being held back by the schedule (smp/random-order.ts).
        // Guest time then passes until that hold ends or a timer is due.
        interruptStep();
        if (!passTurn()) stall(min(deadline, turn.heldUntil) - now());
        continue;
      }
      if (cpu.halted) endWait(cpu);
      if (hasInterruptToTake()) takeInterrupt();
    }
    cpu.atInterruptPoint = false;

    if (instructionCount() >= nextSample) sampleStack();
    sampleTime();
    recycleBlankHostPages();
    makeRoom();
    const untilLimit = untilExactStop() - LONGEST_STRETCH;
    const untilStop = min(deadline, turn.endsAtTick) - now();
    setBudget(hasInterruptToTake() ? 0 : min(min(untilStop, untilLimit), LONGEST_BUDGET));
    if (!beginsStep() && !needsStep() && dispatch()) continue;
    if (stopsAtBreakpoint()) return Stop.Breakpoint;
    step();
  }
}

export function runCpu(until: i64, limit: i64): Stop {
  deadline = until;
  instructionLimit = limit;
  resumeMonitors();
  return runUntilStop();
}

/** Continues the run after an exception has unwound an instruction or the delivery of an event. */
export function resumeAfterFault(): Stop {
  if (raisedVector === Vector.MissingInstruction) return Stop.MissingInstruction;
  return deliverFault(raisedVector, raisedErrorCode) ? runUntilStop() : Stop.TripleFault;
}
