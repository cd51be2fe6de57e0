import { expect, test } from 'vitest';
import { leavesCoreFree, parseLoad } from '../../../host/node/spare-core.js';

/**
 * Returns a fake /proc/stat. The fields of a `cpu` line are those of proc_stat(5): user, nice, system, idle, iowait,
 * irq, softirq and steal, in hundredths of a second.
 */
function stat(cores: number, busy: number): string {
  const lines = Array.from({ length: cores }, (_, core) => `cpu${core} 1 1 1 1 1 1 1 1 0 0`);
  return [`cpu  ${busy - 10} 4 3 ${busy * 7} ${busy * 3} 2 1 ${busy} 0 0`, ...lines, 'ctxt 1990473', ''].join('\n');
}

test.each([
  { cores: 2, own: 2, others: 0, isFree: true },
  { cores: 2, own: 1, others: 0.3, isFree: true },
  { cores: 2, own: 1, others: 1, isFree: false },
  { cores: 16, own: 1, others: 14, isFree: true },
  { cores: 16, own: 1, others: 15, isFree: false },
])(
  'of $cores cores, with $own used by us and $others by others, one is free: $isFree',
  ({ cores, own, others, isFree }) => {
    const before = parseLoad(stat(cores, 5000), 300, 1000);
    const after = parseLoad(stat(cores, 5000 + 100 * (own + others)), 300 + 1000 * own, 2000);
    expect(leavesCoreFree(before, after)).toBe(isFree);
  },
);
