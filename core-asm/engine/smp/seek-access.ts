// Turns that end right after a rare access: a memory access by an instruction that the CPU has not run lately.
//
// A race needs one CPU to stop between two of its accesses to shared data. If that code runs only once, a turn of
// random length almost never ends there. A turn that seeks a rare access runs in single steps. Such a turn may end at
// any memory access, except at a stack access, at a jump or call, or at an instruction that has run lately.

import { Instruction } from '../../decode/instruction';
import { Flow } from '../../decode/row';
import { doNothing, loadAddress } from '../../integer/move';
import { SS } from '../../state/bits';
import { cpu } from '../../state/cpu';
import { currentCpu } from '../../state/cpus';
import { instructionCount } from '../../state/time';
import { chargeStep, mix, stopsAtAccess } from './random-order';
import { SEEN_BITS, Turn, turn } from './turn';

/** A bitmap of hashed instruction addresses. It is cleared when a quarter of its bits are set. */
const SEEN: usize = changetype<usize>(turn) + offsetof<Turn>('seen0');

function mayBeShared(instruction: Instruction): bool {
  if (!instruction.operand(0).isMemory && !instruction.operand(1).isMemory) return false;
  // Return addresses, jump tables and the stack are seldom shared.
  if (instruction.row.flow !== Flow.Next) return false;
  const routine: u32 = instruction.routine;
  return u32(instruction.segment) !== SS && routine !== loadAddress.index && routine !== doNothing.index;
}

/** Records the instruction at RIP in the bitmap, and returns whether it was not there before. */
function isNewHere(): bool {
  // The hash differs from schedule to schedule. If a hash collision hides an access in one schedule, another schedule
  // can still find that access.
  const bit = u32(mix(((cpu.rip << 6) | currentCpu) ^ mix(turn.schedule))) % SEEN_BITS;
  const byte = SEEN + (bit >> 3);
  const mask = u8(u32(1) << (bit & 7));
  if (load<u8>(byte) & mask) return false;
  if (++turn.seenCount > SEEN_BITS / 4) {
    memory.fill(SEEN, 0, SEEN_BITS / 8);
    turn.seenCount = 1;
  }
  store<u8>(byte, load<u8>(byte) | mask);
  return true;
}

/** Called before each instruction that runs in a single step. It may make that instruction the last of the turn. */
export function seekAccess(instruction: Instruction): void {
  if (!turn.seeksAccess) return;
  chargeStep();
  if (mayBeShared(instruction) && isNewHere() && stopsAtAccess()) turn.endsAtInstruction = instructionCount() + 1;
}
