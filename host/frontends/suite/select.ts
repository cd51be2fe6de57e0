import { InputError } from '../../../common/input-error.js';
import { suggest } from '../../options/suggest.js';
import type { TestCase } from './test-case.js';

/**
 * Selects the test cases of one shard. They are dealt out round-robin, so that the many cases that a slow test's
 * `matrix` expands into are spread over all shards.
 */
function takeShard(tests: TestCase[], shard: string): TestCase[] {
  const [index, count] = /^(\d+)\/(\d+)$/.exec(shard)?.slice(1).map(Number) ?? [0, 0];
  if (index < 1 || index > count) {
    throw new InputError(`--shard takes I/N with I from 1 to N, such as 1/4, not "${shard}".`);
  }
  return tests.filter((_, position) => position % count === index - 1);
}

function takeNamed(tests: TestCase[], only: string[]): TestCase[] {
  const names = tests.flatMap(({ name, baseName }) => [baseName, name]);
  const unknown = only.find((name) => !names.includes(name));
  if (unknown !== undefined) {
    const likely = suggest(unknown, names);
    const hint = likely ? `Did you mean "${likely}"?` : '--list shows the names.';
    throw new InputError(`the suite has no test "${unknown}". ${hint}`);
  }
  return tests.filter(({ name, baseName }) => only.includes(name) || only.includes(baseName));
}

export function selectTests(tests: TestCase[], { only, shard }: { only?: string[]; shard?: string }): TestCase[] {
  const named = only ? takeNamed(tests, only) : tests;
  return shard === undefined ? named : takeShard(named, shard);
}
