import { Random } from '../support/random.js';
import * as debug from './families/debug.js';
import * as legacy from './families/legacy.js';
import * as paging from './families/paging.js';
import type { Family } from './families/parts.js';
import * as privilege from './families/privilege.js';
import * as segments from './families/segments.js';
import * as stack from './families/stack.js';
import { taskSwitches } from './families/tasks.js';
import * as transfers from './families/transfers.js';
import type { Scenario } from './scenario.js';

export const FAMILIES: Record<string, Family> = {
  ...segments,
  ...stack,
  ...transfers,
  taskSwitches,
  ...privilege,
  ...paging,
  ...debug,
  ...legacy,
};

/** How many test cases `npm test` takes from each family. A family is a function that generates cases for one topic. */
export const QUICK_COUNT = 150;

export function scenariosOf(family: string, count = QUICK_COUNT, seed = 1): Scenario[] {
  const random = new Random(seed);
  return Array.from({ length: count }, () => FAMILIES[family](random));
}

/**
 * Lists the code of the test cases that `npm test` runs, so that the coverage test can check that every row has a case.
 */
export function systemCases(): { source: string; bits: 16 | 32 | 64 }[] {
  return Object.keys(FAMILIES).flatMap((family) => scenariosOf(family).map(({ source, bits }) => ({ source, bits })));
}
