import { dirname } from 'node:path';
import { decodeText } from '../../../common/text-file.js';
import { checkOptions } from '../../options/settings.js';
import { Located } from './document.js';
import { applyField, VALUE_KEYS } from './fields.js';
import type { TestCase } from './test-case.js';

type Fields = Map<string, Located>;

/** The keys of `defaults` or of one test. */
interface Section {
  values: Fields;
  axes: Map<string, Located[]>;
}

const MAX_CASES = 10_000;
const OUTPUT_KEYS = ['log', 'result', 'save', 'record', 'profile'] as const;

/**
 * Pairs of keys that exclude each other. If a test sets one key of a pair, it does not inherit the other from the
 * defaults.
 */
const ALTERNATIVES = [
  ['append', 'cmdline'],
  ['share', 'shareRw'],
];

function readSection(fields: Fields): Section {
  const values = new Map([...fields].filter(([key]) => VALUE_KEYS.includes(key)));
  const axes: Section['axes'] = new Map();
  for (const [key, axis] of fields.get('matrix')?.fields('"matrix"', VALUE_KEYS) ?? []) {
    if (values.has(key)) axis.fail(`"${key}" is given both beside the matrix and in it.`);
    if (axis.items().length === 0) axis.fail(`the matrix has no values for "${key}".`);
    axes.set(key, axis.items());
  }
  return { values, axes };
}

function withDefaults(defaults: Section, own: Section): Section {
  const given = [...own.values.keys(), ...own.axes.keys()];
  const replaced = given.flatMap((key) => ALTERNATIVES.find((group) => group.includes(key)) ?? key);
  const merge = <T>(base: Map<string, T>, top: Map<string, T>): Map<string, T> =>
    new Map([...[...base].filter(([key]) => !replaced.includes(key)), ...top]);
  return { values: merge(defaults.values, own.values), axes: merge(defaults.axes, own.axes) };
}

function combinations(axes: Section['axes']): Fields[] {
  let all: Fields[] = [new Map()];
  for (const [key, values] of axes) {
    if (all.length * values.length > MAX_CASES) values[0].fail(`the matrix has more than ${MAX_CASES} cases.`);
    all = all.flatMap((chosen) => values.map((value) => new Map(chosen).set(key, value)));
  }
  return all;
}

function label({ value }: Located): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function buildCase(baseName: string, values: Fields, chosen: Fields, folder: string): TestCase {
  const labels = [...chosen].map(([key, value]) => `${key}=${label(value)}`);
  const name = labels.length ? `${baseName} (${labels.join(', ')})` : baseName;
  const test: TestCase = { name, baseName, options: {}, steps: [], expectFailure: [] };
  const substitute = (text: string): string =>
    text.replace(/\$\{(\w+)\}/g, (whole, key) => {
      const value = chosen.get(key);
      return value ? label(value) : whole;
    });
  const matrixKeys = [...chosen.keys()];
  for (const [key, field] of [...values, ...chosen]) applyField(test, key, field, { folder, substitute, matrixKeys });
  return test;
}

/** Parses a suite into its cases, in order. A mistake throws an `InputError` that gives its line. */
export function parseSuite(file: string, bytes: Uint8Array, onWarning = (_line: string): void => {}): TestCase[] {
  const root: Located = Located.parse(file, decodeText(file, bytes), onWarning);
  const top = root.fields('a suite', ['tests', 'defaults']);
  const defaults = readSection(top.get('defaults')?.fields('"defaults"', [...VALUE_KEYS, 'matrix']) ?? new Map());
  const tests = top.get('tests');
  if (!tests?.value || tests.items().length === 0) return (tests ?? root).fail('the suite has no "tests".');

  const cases = new Map<string, TestCase>();
  const outputs = new Set<string>();
  for (const entry of tests.items()) {
    const fields = entry.fields('a test', ['name', ...VALUE_KEYS, 'matrix']);
    const baseName = fields.get('name')?.text('"name"').trim() || entry.fail('a test needs a "name".');
    const { values, axes } = withDefaults(defaults, readSection(fields));
    for (const chosen of combinations(axes)) {
      const test = buildCase(baseName, values, chosen, dirname(file));
      entry.attempt(() => checkOptions(test.options));
      if (test.options.golden !== undefined && test.expectFailure.some((reason) => reason !== 'golden')) {
        entry.warn('"golden" is compared only with a run that passes, so it checks nothing of an expected failure.');
      }
      if (cases.has(test.name)) entry.fail(`two tests are named "${test.name}".`);
      if (cases.set(test.name, test).size > MAX_CASES) entry.fail(`the suite has more than ${MAX_CASES} cases.`);
      for (const path of OUTPUT_KEYS.flatMap((key) => test.options[key] ?? [])) {
        if (outputs.has(path)) entry.fail(`${path} would be written twice. In a matrix, put \${KEY} in its name.`);
        outputs.add(path);
      }
    }
  }
  return [...cases.values()];
}
