import { count, Statistic } from '../state/statistics';
import { leaveEngine } from '../state/time';
import { forgetHotBlocks } from '../translate/translator';
import { emptyArena, isArenaNearlyFull } from './arena';
import { removeAllBlocks } from './block';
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

export function flushIfFull(): bool {
  const isFull = isArenaNearlyFull();
  if (isFull) flushCodeCache();
  return isFull;
}
