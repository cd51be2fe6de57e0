// Passes the turn from CPU to CPU. Schedule 0 is round robin with equal turns. random-order.ts implements all other
// schedules.

import { cpu } from '../../state/cpu';
import { cpuAt, cpuCount, currentCpu, switchTo } from '../../state/cpus';
import { allowInterrupts, instructionCount, now, stall, TICKS_PER_MICROSECOND } from '../../state/time';
import { considerHold, drawTurn, pickAtRandom, seedOrder } from './random-order';
import { Ending, isAwake, isReady, NEVER, turn } from './turn';

/**
 * The length of a round-robin turn, in ticks: 33 µs. That is short compared with a kernel's timer tick, but long enough
 * for the cost of a switch not to matter.
 */
const FAIR_TURN: i64 = 1 << 17;
/**
 * The guest time that PAUSE takes when it passes the turn to another CPU. A switch is slow on the host, so without this
 * charge, delay loops on several CPUs would need far too much host time for each tick.
 */
const GIVE_WAY_TICKS: u32 = TICKS_PER_MICROSECOND / 2;

/** Makes the running CPU start a new turn, as after a reset. */
export function restartTurn(): void {
  turn.endsAtTick = cpuCount > 1 ? now() : NEVER;
  turn.extraSteps = 0;
  turn.endsAtInstruction = NEVER;
  turn.seeksAccess = 0;
  turn.ending = Ending.NotYet;
  turn.isAlone = 0;
}

/** Follows the given schedule from now on. Does nothing if that schedule is already in use. */
export function setSchedule(schedule: u32): void {
  if (u64(schedule) === turn.schedule) return;
  turn.schedule = schedule;
  seedOrder();
  restartTurn();
}

/** Notes in `turn.ending` whether the running CPU's turn is over. */
export function checkTurn(isAtInterruptPoint: bool): void {
  if (turn.ending) return;
  if (isAtInterruptPoint && !isAwake(cpu)) turn.ending = Ending.GaveWay;
  else {
    if (isAtInterruptPoint && now() >= turn.endsAtTick) {
      turn.endsAtTick = NEVER;
      turn.endsAtInstruction = instructionCount() + turn.extraSteps;
    }
    if (instructionCount() >= turn.endsAtInstruction) turn.ending = Ending.Preempted;
  }
  if (turn.schedule && turn.ending === Ending.Preempted) considerHold();
}

/**
 * The next ready CPU (`isReady` in turn.ts) in round-robin order, which may be the running CPU itself. The result is -1
 * if no CPU is ready.
 */
function pickInOrder(): i32 {
  for (let distance: u32 = 1; distance <= cpuCount; distance++) {
    const number = (currentCpu + distance) % cpuCount;
    if (isReady(number)) return number;
  }
  return -1;
}

/** The instruction count just after a CPU's latest instruction, or 0 if it has run none. */
export function lastRanAt(number: u32): i64 {
  return number === currentCpu && instructionCount() > turn.beganAt ? instructionCount() : cpuAt(number).lastRanAt;
}

/** Starts the next turn. Returns false if no CPU is ready. */
export function passTurn(): bool {
  const next = turn.schedule ? pickAtRandom() : pickInOrder();
  if (next < 0) return false;
  cpu.lastRanAt = lastRanAt(currentCpu);
  turn.beganAt = instructionCount();
  switchTo(next);
  turn.ending = Ending.NotYet;
  turn.extraSteps = 0;
  turn.endsAtInstruction = NEVER;
  turn.seeksAccess = 0;
  if (turn.schedule) drawTurn();
  else turn.endsAtTick = now() + FAIR_TURN;
  return true;
}

/**
 * Ends the running CPU's turn if another CPU is ready. PAUSE calls this, because a spinning CPU is waiting for another
 * CPU.
 */
export function giveWay(): void {
  const next = pickInOrder();
  if (next < 0 || u32(next) === currentCpu) return;
  stall(GIVE_WAY_TICKS);
  turn.ending = Ending.GaveWay;
  allowInterrupts();
}
