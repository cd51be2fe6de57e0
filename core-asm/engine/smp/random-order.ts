// The random schedules: every schedule except number 0. The schedule's number seeds a random generator. The generator
// picks the CPUs, the lengths of their turns, and the *holds*, which are periods in which one CPU gets no turn. Nothing
// here depends on the engine or the host.
//
// Users note down schedule numbers, and recordings store them. Changing any constant or random draw in this file
// changes the interleaving that each number stands for.
//
// Different races need different timing, so each schedule first draws its own parameters: how long turns can be, how
// many of them end at a rare memory access (seek-access.ts), how often a CPU is held back, and for how long. Within a
// schedule, phases of short turns alternate with phases of long turns.

import { cpuAt, cpuCount, currentCpu } from '../../state/cpus';
import { instructionCount, now } from '../../state/time';
import { Ending, isReady, NEVER, Turn, turn } from './turn';

// Lengths are drawn on a logarithmic scale, so each of these limits is the base-2 logarithm of a length.
const SHORTEST_SCALE: u32 = 1;
const LONGEST_SCALE: u32 = 17;
const SHORTEST_HOLD: u32 = 8;
/** 2^23 ticks is about 2 ms, far less than the timeout of any watchdog in Linux. */
const LONGEST_HOLD: u32 = 23;

/** A turn of up to this many instructions runs in single steps. A longer one runs at full speed until near its end. */
const MOST_STEPS: i64 = 32;
/**
 * A turn that seeks a rare access (seek-access.ts) ends after at most this many instructions, even if it finds none.
 */
const LONGEST_SEEK: u32 = 8192;

// A CPU switch or a single step costs the host as much as hundreds of translated instructions. Both are therefore
// charged against a credit, which grows by one for each instruction that the guest runs. While the credit is used up,
// all turns are long. Over a long run, switches and steps then take only a fraction of the host's time.
const SWITCH_COST: i64 = 1024;
const STEP_COST: i64 = 256;
const MOST_CREDIT: i64 = 1 << 27;

/** SplitMix64's output function. */
export function mix(state: u64): u64 {
  let value = (state ^ (state >> 30)) * 0xbf58_476d_1ce4_e5b9;
  value = (value ^ (value >> 27)) * 0x94d0_49bb_1331_11eb;
  return value ^ (value >> 31);
}

/** A random number from 0 to `limit - 1`. */
export function draw(limit: u32): u32 {
  turn.random += 0x9e37_79b9_7f4a_7c15;
  return u32(((mix(turn.random) >> 32) * limit) >> 32);
}

function drawBetween(lowest: u32, highest: u32): u32 {
  return lowest + draw(highest - lowest + 1);
}

/**
 * Parameter number `which` of the current schedule, from `lowest` to `highest`. The parameter depends only on the
 * schedule's number, so it never changes during a run.
 */
function trait(which: u64, lowest: u32, highest: u32): u32 {
  return lowest + u32(mix(turn.schedule * 8 + which) % (highest - lowest + 1));
}

export function seedOrder(): void {
  memory.fill(changetype<usize>(turn) + offsetof<Turn>('random'), 0, offsetof<Turn>() - offsetof<Turn>('random'));
  turn.random = mix(~turn.schedule);
  turn.paidUntil = instructionCount() - MOST_CREDIT;
}

/**
 * Whether a second CPU has been started. No CPU is held back until then, because kernels calibrate their clocks while
 * only one CPU runs, and a hold would spoil the calibration.
 */
function hasSeveralStarted(): bool {
  for (let number: u32 = 1; number < cpuCount; number++) if (!cpuAt(number).waitsForStartup) return true;
  return false;
}

/** Sometimes holds back the CPU that was just preempted. Holds take up at most a third of guest time. */
export function considerHold(): void {
  if (now() < turn.nextHoldAt || !hasSeveralStarted() || draw(1 << trait(1, 1, 9))) return;
  const scale = drawBetween(SHORTEST_HOLD, trait(2, SHORTEST_HOLD + 2, LONGEST_HOLD));
  const length = i64(1 + draw(1 << scale));
  turn.heldCpu = currentCpu;
  turn.heldUntil = now() + length;
  turn.nextHoldAt = now() + 3 * length;
}

/**
 * Picks a ready CPU at random, or returns -1 if there is none. The current CPU can be picked again in only two cases:
 * no other CPU is ready, or it had been running alone and the other CPUs have only just woken.
 */
export function pickAtRandom(): i32 {
  const mayRunAgain = turn.isAlone && turn.ending === Ending.Preempted;
  let others: u32 = 0;
  for (let number: u32 = 0; number < cpuCount; number++) others += u32(number !== currentCpu && isReady(number));
  const isCurrentReady = isReady(currentCpu);
  if (!others && !isCurrentReady) return -1;
  turn.isAlone = u64(others + u32(isCurrentReady) === 1);
  let chosen = draw(others + u32(isCurrentReady && mayRunAgain));
  for (let number: u32 = 0; number < cpuCount; number++) {
    if (number !== currentCpu && isReady(number) && chosen-- === 0) return number;
  }
  return currentCpu;
}

function advancePhase(): void {
  if (--turn.phaseTurns >= 0) return;
  turn.phaseScale = drawBetween(SHORTEST_SCALE, trait(0, SHORTEST_SCALE + 3, LONGEST_SCALE));
  turn.phaseTurns = 1 << draw(8);
  turn.phaseSeeksAccess = u64(draw(2) < trait(3, 0, 4));
}

/** Decides at random whether to end the turn at the rare access that seek-access.ts has just found. */
export function stopsAtAccess(): bool {
  return draw(trait(4, 2, 8)) === 0;
}

export function chargeStep(): void {
  turn.paidUntil += STEP_COST;
}

/**
 * Charges one CPU switch and `steps` single steps against the credit. If that uses up the credit, turns stay long until
 * a random amount of credit has built up again.
 */
function charge(steps: i64): void {
  const count = instructionCount();
  turn.paidUntil = max(turn.paidUntil, count - MOST_CREDIT) + SWITCH_COST + steps * STEP_COST;
  if (turn.paidUntil > count) turn.longTurnsUntil = turn.paidUntil + draw(u32(MOST_CREDIT / 8));
}

export function drawTurn(): void {
  const isLong = turn.isAlone !== 0 || instructionCount() < turn.longTurnsUntil;
  if (!isLong) advancePhase();
  if (!isLong && turn.phaseSeeksAccess) {
    turn.seeksAccess = 1;
    turn.endsAtTick = NEVER;
    turn.endsAtInstruction = instructionCount() + 1 + draw(LONGEST_SEEK);
    charge(0);
    return;
  }
  const length = i64(1 + draw(1 << (isLong ? LONGEST_SCALE : u32(turn.phaseScale))));
  if (length <= MOST_STEPS) {
    turn.endsAtTick = NEVER;
    turn.endsAtInstruction = instructionCount() + length;
    charge(length);
    return;
  }
  // The turn runs `extraSteps` instructions past an interrupt point, so that it can end anywhere between two interrupt
  // points. These points are usually a few instructions apart, but can be a whole page apart, so `extraSteps` is
  // occasionally drawn from a much larger range.
  turn.extraSteps = draw(draw(256) ? u32(MOST_STEPS) : 4096);
  turn.endsAtTick = now() + length;
  // If a CPU is being held back, the turn ends no later than that hold does, so that the held CPU can be picked again.
  if (turn.heldUntil > now()) turn.endsAtTick = min(turn.endsAtTick, turn.heldUntil);
  charge(turn.extraSteps);
}
