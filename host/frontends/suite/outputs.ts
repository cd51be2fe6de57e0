import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { onFile } from '../../node/files.js';
import { protect } from '../../node/given-files.js';
import { checkOptions } from '../../options/settings.js';
import type { OptionName } from '../../options/table.js';
import { checkOutput, filesOf, isOutput } from '../api/outputs.js';
import type { TestCase } from './test-case.js';

/**
 * These options name input files that another test is allowed to write, because one test may produce such a file for a
 * later test.
 */
const HANDED_ON: (OptionName | undefined)[] = ['restore', 'replay', 'golden'];

/**
 * Creates the folders for the report and for the selected tests' output files, as a fresh checkout may lack them.
 * Refuses an output that would overwrite the suite file, or an input of any of its tests.
 */
export function prepareOutputs(
  file: string,
  suite: TestCase[],
  selected: TestCase[],
  { junit, update }: { junit?: string; update?: boolean },
): void {
  const filesOfAll = (tests: TestCase[]): ReturnType<typeof filesOf> =>
    tests.flatMap(({ options }) => filesOf(checkOptions(options)));
  const outputs = filesOfAll(selected).filter(({ name }) => isOutput(name, { update }));
  if (junit === undefined && outputs.length === 0) return;
  for (const path of [junit, ...outputs.map(({ path }) => path)]) {
    if (path) onFile(path, 'written', () => mkdirSync(dirname(path), { recursive: true }));
  }

  const files = [{ label: 'SUITE', path: file, name: undefined }, ...filesOfAll(suite)];
  const check = protect(files.filter(({ name }) => !isOutput(name, {}) && !HANDED_ON.includes(name)));
  for (const output of outputs) check(output);
  const merged = new Set(outputs.flatMap(({ name, path }) => (name === 'coverage' ? path : [])));
  const unmerged = files.filter(({ name }) => name !== 'coverage');
  for (const path of merged) checkOutput({ label: '--coverage', path }, unmerged);
  if (junit !== undefined) checkOutput({ label: '--junit', path: junit }, [...files, ...outputs]);
}
