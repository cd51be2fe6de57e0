// The inner loop, from block to block and from region to region.

import { cpu } from '../state/cpu';
import { count, Statistic } from '../state/statistics';
import { noteArrival, noteFailedCheck, noteRun } from '../translate/translator';
import { completeExit, Exit, ExitKind, Outcome } from './exit';
import { blockAtRip } from './fetch';
import { interpret } from './interpreter';
import { Region } from './region';

/** Runs while nothing needs the run loop. Returns false if the next instruction needs `step`. */
export function dispatch(): bool {
  let jumpedFrom: Region | null = null;
  let base: u64 = 0;
  while (true) {
    const block = blockAtRip();
    if (!block) return false;
    cpu.leaving = false;
    const from = jumpedFrom;
    jumpedFrom = null;
    if (!block.slot) {
      if (noteRun(block)) continue;
      interpret(block.first);
    } else {
      if (from && noteArrival(from, base, block)) continue;
      base = cpu.rip - i64(block.offset);
      const outcome = call_indirect<u32>(block.slot, block.entry, base);
      if (outcome === Outcome.Continue || (outcome === Outcome.InterruptPoint && cpu.budget > 0)) continue;
      if (outcome === Outcome.InterruptPoint) cpu.atInterruptPoint = true;
      else if (outcome !== Outcome.AfterRoutine) jumpedFrom = takeExit(changetype<Exit>(outcome), base);
    }
    if (cpu.leaving || (cpu.atInterruptPoint && cpu.budget <= 0)) return true;
    cpu.atInterruptPoint = false;
  }
}

function takeExit(exit: Exit, base: u64): Region | null {
  completeExit(exit, base);
  if (exit.kind === ExitKind.Jump) return exit.region;
  if (exit.kind === ExitKind.Pause) return null;
  count(Statistic.SlowExits);
  if (exit.kind === ExitKind.WidenedCheck) noteFailedCheck(exit, base);
  interpret(exit.instruction);
  return null;
}
