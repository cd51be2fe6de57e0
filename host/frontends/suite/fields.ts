/** The keys of a test in a suite file, and what each one's value means. */
import { isAbsolute, join } from 'node:path';
import { isStockName, STOCK_NAMES } from '../../../images/stock.js';
import { REASONS, type Reason } from '../../judge/result.js';
import { keyCombination, keystrokes } from '../../machine/keys.js';
import { checkOption } from '../../options/settings.js';
import { suggest } from '../../options/suggest.js';
import { OPTIONS, type OptionName, type OptionRow, optionsOf } from '../../options/table.js';
import type { Located } from './document.js';
import type { Step, TestCase } from './test-case.js';

export const VALUE_KEYS = [...optionsOf('test'), 'image', 'steps', 'expectFailure', 'ktap'];

/**
 * The reasons that `expectFailure: true` accepts. They are the guest's own failures, and do not include a timeout, a
 * spent budget, a warning under `strict`, an interruption or an emulator error.
 */
const FAILURES = REASONS.filter(
  (reason) => !['expected', 'timeout', 'budget', 'warning', 'emulator-error', 'interrupted'].includes(reason),
);

/**
 * The keys that take free text and decide what a test checks. misreadings.ts checks that YAML has not dropped any of
 * their text.
 */
const FREE_TEXT_KEYS = ['expect', 'expectRegex', 'failOn', 'send', 'type', 'append', 'cmdline'];

export interface FieldContext {
  /** The suite's folder, to which its paths are relative. */
  folder: string;
  /** Replaces each `${key}` with the value that the test's `matrix` gives that key in the current case. */
  substitute(text: string): string;
  matrixKeys: string[];
}

function asSwitch(field: Located): boolean | undefined {
  if (typeof field.value !== 'string') return undefined;
  return /^(true|yes|on)$/i.test(field.value) ? true : /^(false|no|off)$/i.test(field.value) ? false : undefined;
}

function readSwitch(key: string, field: Located): boolean {
  return asSwitch(field) ?? field.fail(`"${key}" takes true or false.`);
}

/**
 * A mistyped `${key}` stays in the text unexpanded. In most keys the test then fails, which reveals the typo. But in
 * `failOn` the text would just never match, and on a command line the kernel would ignore it.
 */
function checkPlaceholders(key: string, text: string, field: Located, matrixKeys: string[]): void {
  if (!['failOn', 'append', 'cmdline'].includes(key)) return;
  for (const [, name] of text.matchAll(/\$\{(\w+)\}/g)) {
    const likely = suggest(name, matrixKeys);
    const message = `the matrix has no key "${name}".${likely ? ` Did you mean "${likely}"?` : ''}`;
    if (likely && key === 'failOn') field.fail(message);
    if (likely || key === 'failOn') field.warn(message);
  }
}

function readText(key: string, field: Located, { substitute, matrixKeys }: FieldContext): string {
  const text = substitute(field.text(`"${key}"`));
  if (FREE_TEXT_KEYS.includes(key)) field.checkAsTyped(key);
  checkPlaceholders(key, text, field, matrixKeys);
  // YAML ends a block with a newline that nobody typed. With it, the text would be forbidden only at a line's end.
  return key === 'failOn' && field.isBlock ? text.replace(/\n+$/, '') : text;
}

function readOption(key: OptionName, field: Located, context: FieldContext): unknown {
  const row: OptionRow = OPTIONS[key];
  if (!row.value) return readSwitch(key, field);
  if (!row.repeatable && Array.isArray(field.value))
    field.fail(`"${key}" takes one value. To try several, use "matrix".`);
  if (Array.isArray(field.value) && FREE_TEXT_KEYS.includes(key)) field.checkAsTyped(key);
  const values = field.items().map((item) => {
    const text = readText(key, item, context);
    item.attempt(() => checkOption(key, text));
    if (!row.isPath) return text;
    const prefix = key === 'setupData' ? text.slice(0, text.indexOf(':') + 1) : '';
    const path = text.slice(prefix.length);
    return prefix + (isAbsolute(path) ? path : join(context.folder, path));
  });
  return row.repeatable ? values : values[0];
}

function readStep(step: Located, context: FieldContext): Step[] {
  const fields = step.fields('a step', ['send', 'type', 'keys', 'press', 'expect', 'expectRegex']);
  if (fields.size === 0)
    step.fail('this step is empty. Give it "send", "type", "keys", "press", "expect" or "expectRegex".');
  return [...fields].map(([key, field]) => {
    const text = readText(key, field, context);
    if (key === 'send') return { type: /[\r\n]$/.test(text) ? text : `${text}\n` };
    if (key === 'type') return { type: text };
    if (key === 'keys' || key === 'press') {
      field.attempt(() => (key === 'keys' ? keystrokes : keyCombination)(text));
      return key === 'keys' ? { keys: text } : { press: text };
    }
    field.attempt(() => checkOption(key as OptionName, text));
    return key === 'expect' ? { expect: text } : { expectRegex: text };
  });
}

function readExpectedFailure(field: Located): Reason[] {
  const all = asSwitch(field);
  if (all !== undefined) return all ? FAILURES : [];
  const known: Reason[] = [...FAILURES, 'timeout'];
  return field
    .items()
    .map(
      (item) =>
        known.find((reason) => reason === item.value) ??
        item.fail(`"expectFailure" takes true, or reasons from ${known.join(', ')}.`),
    );
}

/** Checks one key's value and puts it in the test. */
export function applyField(test: TestCase, key: string, field: Located, context: FieldContext): void {
  if (key === 'steps') test.steps = field.items().flatMap((step) => readStep(step, context));
  else if (key === 'expectFailure') test.expectFailure = readExpectedFailure(field);
  else if (key === 'ktap') test.ktap = readSwitch(key, field);
  else if (key === 'image') {
    const name = field.text('"image"');
    test.image = isStockName(name) ? name : field.fail(`"image" takes ${STOCK_NAMES.join(', ')}, not "${name}".`);
  } else Object.assign(test.options, { [key]: readOption(key as OptionName, field, context) });
}
