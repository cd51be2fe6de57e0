import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { forgetHotBlocks } from '../translate/translator';
import { emptyArena, growArena, isArenaNearlyFull } from './arena';
import { areMostBlocksLive, removeAllBlocks } from './block';
import { forgetCodePages } from './code-pages';
import { discardAllRegions } from './region';
import { protectMonitoredLines } from './smp/wait';

/** Drops every block and region. Call it only while no block or region is running. */
export function flushCodeCache(): void {
  discardAllRegions();
  removeAllBlocks();
  forgetCodePages();
  forgetHotBlocks();
  emptyArena();
  protectMonitoredLines();
  leaveEngine();
  count(Statistic.CacheFlushes);
}

/**
 * Flushes the code cache if it is full, and returns whether it did. If most cached blocks are still live, the cache
 * grows instead, up to its largest size. A flush in that case would make a large program decode and translate the same
 * code again and again.
 */
export function flushIfFull(): bool {
  const isFull = isArenaNearlyFull() && !(areMostBlocksLive() && growArena());
  if (isFull) flushCodeCache();
  return isFull;
}
