import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { forgetHotBlocks } from '../translate/translator';
import { emptyArena, growArena, isArenaNearlyFull } from './arena';
import { areMostBlocksLive, removeAllBlocks } from './block';
import { forgetCodePages } from './code-pages';
import { discardAllRegions } from './region';

/** Drops every block and region. No block or region may be running. */
export function flushCodeCache(): void {
  discardAllRegions();
  removeAllBlocks();
  forgetCodePages();
  forgetHotBlocks();
  emptyArena();
  leaveEngine();
  count(Statistic.CacheFlushes);
}

/** A cache that is full of code which is still there grows instead, or a large program would warm up again and again. */
export function flushIfFull(): bool {
  const isFull = isArenaNearlyFull() && !(areMostBlocksLive() && growArena());
  if (isFull) flushCodeCache();
  return isFull;
}
