/**
 * Coverage for a suite. Each test writes its coverage to a temporary file, and the temporary files are then merged for
 * all tests that have the same `coverage` path.
 */
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { writeAtomically } from '../../node/files.js';
import { Tracefile } from '../../tools/coverage/lcov.js';
import type { Outcome, TestCase } from './test-case.js';

/**
 * Applies `zeropage test --coverage`, which overrides each test's `coverage`. Tests without `symbols` are not covered.
 */
export function withCoverage(tests: TestCase[], coverage: string | undefined): TestCase[] {
  if (coverage === undefined) return tests;
  const hasSymbols = ({ options }: TestCase): boolean => [options.symbols ?? []].flat().length > 0;
  if (!tests.some(hasSymbols)) throw new InputError('--coverage needs "symbols" in a test or in the defaults.');
  return tests.map((test) => (hasSymbols(test) ? { ...test, options: { ...test.options, coverage } } : test));
}

export class SuiteCoverage {
  /** The merged coverage, keyed by the path of its output file. */
  readonly #merged = new Map<string, Tracefile>();

  async collect(test: TestCase, run: (test: TestCase) => Promise<Outcome>): Promise<Outcome> {
    if (test.options.coverage === undefined) return run(test);
    const target = resolve(test.options.coverage);
    const merged = this.#merged.get(target) ?? new Tracefile();
    this.#merged.set(target, merged);
    const folder = mkdtempSync(join(tmpdir(), 'zeropage-coverage-'));
    try {
      const coverage = join(folder, 'test.info');
      const outcome = await run({ ...test, options: { ...test.options, coverage } });
      if (existsSync(coverage)) merged.add(readFileSync(coverage, 'utf8'));
      return outcome;
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  }

  write(): void {
    for (const [path, merged] of this.#merged) writeAtomically(path, merged.toBytes());
  }
}
