// The dispatcher: the inner loop that runs one region or block after another. It returns to the outer loop, the run
// loop of run-loop.ts, for interrupts, faults and changes of mode.
//
// A guest CALL to code outside the region is usually translated as a recursive call of the dispatcher. That recursive
// call returns when the guest's callee returns. The target of the guest's RET then needs no lookup, and the host CPU
// can predict the return.
//
// When the run loop is needed, all of the recursive calls return at once. The guest's callees have not returned yet at
// that point. When their RETs run later, the targets are looked up as for any other indirect jump.

import { CS } from '../state/bits';
import { cpu, segment } from '../state/cpu';
import { Mode } from '../state/mode';
import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { tagOf, tlbEntry } from '../state/tlb-entry';
import { noteFailedCheck, noteIndirectJump, noteJump } from '../translate/retranslate';
import { noteRun } from '../translate/translator';
import { completeExit, Exit, ExitKind, Outcome } from './exit';
import { blockAtRip } from './fetch';
import { interpret, interpretAfterMiss } from './interpreter';
import { addToJumpCache, jumpCacheEntry, jumpCacheKey } from './jump-cache';
import { Region } from './region';

const MAX_DEPTH: u32 = 96;
/**
 * A sentinel return address for the outermost call of `runUntilReturn`. It is non-canonical, so RIP should never equal
 * it. If RIP does, the only cost is one extra pass of the run loop.
 */
const NOWHERE: u64 = 1 << 63;
let depth: u32 = 0;
let needsStep: bool = false;

function takeExit(exit: Exit, base: u64, returnAddress: u64): void {
  completeExit(exit, base);
  if (exit.kind === ExitKind.Jump) noteJump(exit, base);
  else if (exit.kind === ExitKind.IndirectJump) noteIndirectJump(exit, base);
  if (exit.kind < u8(ExitKind.Interpret)) return;
  count(Statistic.SlowExits);
  if (exit.kind === ExitKind.WidenedCheck) noteFailedCheck(exit, base);
  interpretAfterMiss(exit.block, exit.instruction, exit.access, returnAddress);
}

/**
 * Whether the whole region lies within CS's limit, and below 64 KiB in 16-bit code. A region that does not fit must not
 * run, because its internal jumps neither check the limit nor wrap at 64 KiB.
 */
function fitsCodeSegment(region: Region, base: i64): bool {
  const limit = cpu.mode & Mode.Code32 ? segment(CS).limit : min<u32>(segment(CS).limit, 0xffff);
  return base + region.start >= 0 && base + region.end - 1 <= i64(limit);
}

/** Runs the block at RIP, or the region that starts there. */
function runBlock(returnAddress: u64): void {
  const block = blockAtRip();
  if (!block) {
    needsStep = true;
    leaveEngine();
  } else if (cpu.leaving) return;
  else if (!block.slot) {
    if (!noteRun(block)) interpret(block, block.first, returnAddress);
  } else if (!addToJumpCache(block)) {
    const base = cpu.rip - i64(block.offset);
    if (!(block.mode & Mode.Flat) && !fitsCodeSegment(block.region as Region, base)) {
      interpret(block, block.first, returnAddress);
      return;
    }
    const outcome = call_indirect<u32>(block.slot, block.entry, base);
    if (outcome === Outcome.InterruptPoint) cpu.atInterruptPoint = true;
    else if (outcome > u32(Outcome.WrittenBack)) takeExit(changetype<Exit>(outcome), base, returnAddress);
  }
}

/**
 * Runs guest code from `start`. Returns 0 when RIP reaches `returnAddress`, or `Outcome.WrittenBack` when the run loop
 * is needed. Any change of the CPU mode or of a code page's mapping needs the run loop. After a result of 0, the
 * calling region can therefore assume that neither has changed.
 */
export function runUntilReturn(returnAddress: u64, start: u64, startsAtInterruptPoint: bool, _: v128): u32 {
  let rip = start;
  cpu.rip = rip;
  if (u32(cpu.budget <= 0) | u32(++depth > MAX_DEPTH)) {
    cpu.atInterruptPoint = startsAtInterruptPoint;
    if (depth > MAX_DEPTH) leaveEngine();
    if (startsAtInterruptPoint || cpu.leaving) return Outcome.WrittenBack;
  }
  while (true) {
    const page = tlbEntry(cpu.fetchTlb, rip);
    // This lookup uses RIP as the linear address, which is right only if segments are flat (`Mode.Flat`). Other code
    // cannot get a false hit: the jump cache holds only flat code, and its key includes the CPU mode.
    const address = u32(rip) + page.addend;
    const cached = jumpCacheEntry(address);
    if ((page.readTag ^ tagOf(rip)) | (cached.key ^ jumpCacheKey(address, cpu.mode))) {
      // The call is indirect so that the optimiser cannot inline the rare paths of `runBlock` into this loop.
      call_indirect<void>(runBlock.index, returnAddress);
    } else {
      const base = rip - i64(cached.offset);
      const outcome = call_indirect<u32>(cached.slot, u32(cached.entry), base);
      if (outcome < u32(Outcome.WrittenBack)) {
        rip = cpu.rip;
        if (cpu.budget > 0) {
          if (rip === returnAddress) break;
          continue;
        }
        cpu.atInterruptPoint = outcome === Outcome.InterruptPoint;
      } else if (outcome > u32(Outcome.WrittenBack)) takeExit(changetype<Exit>(outcome), base, returnAddress);
    }
    if (cpu.budget <= 0) {
      if (cpu.atInterruptPoint) return Outcome.WrittenBack;
    }
    if (cpu.leaving) return Outcome.WrittenBack;
    cpu.atInterruptPoint = false;
    rip = cpu.rip;
    if (rip === returnAddress) break;
  }
  depth--;
  return 0;
}

/** Runs guest code until the run loop is needed. Returns false if the next instruction has to be run by `step`. */
export function dispatch(): bool {
  depth = 0;
  needsStep = false;
  cpu.leaving = false;
  runUntilReturn(NOWHERE, cpu.rip, false, i32x4.splat(0));
  return !needsStep;
}
