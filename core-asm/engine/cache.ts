import { count, Statistic } from '../state/statistics';
import { emptyArena } from './arena';
import { removeAllBlocks } from './block';
import { forgetCodePages } from './code-pages';
import { discardAllRegions } from './region';

/** Drops every block and region. No block or region may be running. */
export function flushCodeCache(): void {
  discardAllRegions();
  removeAllBlocks();
  forgetCodePages();
  emptyArena();
  count(Statistic.CacheFlushes);
}
