// The inner loops, from block to block and from region to region.

import { tagOf, tlbEntry } from '../memory/tlb-entry';
import { cpu } from '../state/cpu';
import { count, Statistic } from '../state/statistics';
import { noteArrival, noteFailedCheck, noteRun } from '../translate/translator';
import { Block } from './block';
import { completeExit, Exit, ExitKind, Outcome } from './exit';
import { blockAtRip } from './fetch';
import { interpret } from './interpreter';
import { Region } from './region';
import { addShortcut, shortcutFor, shortcutKey } from './shortcuts';

/** The base address of the region that ran last. */
let base: u64 = 0;

/** Enters a region, and then others for as long as they follow by shortcuts. Returns the last one's outcome. */
function runRegions(block: Block): u32 {
  addShortcut(block);
  let slot = block.slot;
  let entry = block.entry;
  let offset = block.offset;
  while (true) {
    base = cpu.rip - i64(offset);
    const outcome = call_indirect<u32>(slot, entry, base);
    if (outcome > u32(Outcome.Continue)) return outcome;
    if (cpu.budget <= 0) return outcome;
    const rip = cpu.rip;
    const page = tlbEntry(cpu.fetchTlb, rip);
    if (page.readTag !== tagOf(rip)) return outcome;
    const address = u32(rip) + page.addend;
    const shortcut = shortcutFor(address);
    if (shortcut.key !== shortcutKey(address, cpu.mode)) return outcome;
    slot = shortcut.slot;
    entry = shortcut.entry;
    offset = shortcut.offset;
  }
}

/** Returns the region, if it was left by a jump. */
function takeExit(exit: Exit): Region | null {
  completeExit(exit, base);
  if (exit.kind === ExitKind.Jump) return exit.region;
  if (exit.kind === ExitKind.Pause) return null;
  count(Statistic.SlowExits);
  if (exit.kind === ExitKind.WidenedCheck) noteFailedCheck(exit, base);
  interpret(exit.instruction);
  return null;
}

/** Runs while nothing needs the run loop. Returns false if the next instruction needs `step`. */
export function dispatch(): bool {
  let jumpedFrom: Region | null = null;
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
      const outcome = runRegions(block);
      if (outcome === Outcome.InterruptPoint) cpu.atInterruptPoint = true;
      else if (outcome > u32(Outcome.AfterRoutine)) jumpedFrom = takeExit(changetype<Exit>(outcome));
    }
    if (cpu.leaving || (cpu.atInterruptPoint && cpu.budget <= 0)) return true;
    cpu.atInterruptPoint = false;
  }
}
