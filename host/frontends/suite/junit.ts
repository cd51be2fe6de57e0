import { formatResult } from '../../judge/format.js';
import type { Subtest } from '../../judge/tap/line.js';
import { printable } from './printable.js';
import type { FinishedTest, TestCase } from './test-case.js';

interface Case {
  /** The element that marks a case that did not pass. */
  mark?: 'failure' | 'error' | 'skipped';
  classname: string;
  name: string;
  time: string;
  content?: string;
}

function escaped(text: string): string {
  return printable(text).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function element(name: string, attributes: Record<string, string | number>, content = ''): string {
  const pairs = Object.entries(attributes).map(([key, value]) => ` ${key}="${escaped(String(value))}"`);
  return `<${name}${pairs.join('')}${content ? `>${content}</${name}>` : '/>'}\n`;
}

function testCase(suite: string, { test, outcome, repeat }: FinishedTest): Case {
  const { status, reason, message, result, consoleTail, seconds } = outcome;
  const mark = ({ pass: undefined, fail: 'failure', error: 'error' } as const)[status];
  const report = result?.report ? formatResult(result) : message;
  const problem = mark ? element(mark, { message, type: reason }, escaped(`${report}\nTo repeat: ${repeat}`)) : '';
  const content = problem + element('system-out', {}, escaped(consoleTail));
  return { mark, classname: suite, name: test.name, time: seconds.toFixed(3), content };
}

/**
 * The JUnit case for a subtest, which is one of the guest's KTAP results. A test with `expectFailure` can pass although
 * a subtest failed. Such a subtest is reported as skipped, because a failed case would fail the whole report.
 */
function subtestCase({ test, outcome }: FinishedTest, { name, status, message }: Subtest): Case {
  const mark = status === 'pass' ? undefined : status === 'skip' || outcome.status === 'pass' ? 'skipped' : 'failure';
  const content = mark && element(mark, { message: message.split('\n').at(-1) ?? '' }, escaped(message));
  return { mark, classname: test.name, name, time: '0', content };
}

function notRunCase(suite: string, { name }: TestCase): Case {
  const content = element('skipped', { message: 'the suite was interrupted before this test' });
  return { mark: 'skipped', classname: suite, name, time: '0', content };
}

/**
 * Appends " (2)" and so on to duplicate names. Report viewers merge cases with the same class and name, which can hide
 * a failure.
 */
function withUniqueNames(cases: Case[]): Case[] {
  const keyOf = (classname: string, name: string): string => JSON.stringify([classname, name].map(printable));
  const taken = new Set(cases.map(({ classname, name }) => keyOf(classname, name)));
  const lastNumber = new Map<string, number>();
  return cases.map((each) => {
    const key = keyOf(each.classname, each.name);
    let number = (lastNumber.get(key) ?? 0) + 1;
    while (number > 1 && taken.has(keyOf(each.classname, `${each.name} (${number})`))) number++;
    lastNumber.set(key, number);
    return number === 1 ? each : { ...each, name: `${each.name} (${number})` };
  });
}

export function junitXml(suite: string, finished: FinishedTest[], seconds: number, notRun: TestCase[] = []): string {
  const cases = finished.flatMap((each) => [
    testCase(suite, each),
    ...each.outcome.subtests.map((subtest) => subtestCase(each, subtest)),
  ]);
  for (const test of notRun) cases.push(notRunCase(suite, test));
  const count = (mark: Case['mark']): number => cases.filter((each) => each.mark === mark).length;
  const totals = { tests: cases.length, failures: count('failure'), errors: count('error'), time: seconds.toFixed(3) };
  const elements = withUniqueNames(cases).map(({ classname, name, time, content }) =>
    element('testcase', { classname, name, time }, content),
  );
  const body = `\n${elements.join('')}`;
  const testsuite = element('testsuite', { name: suite, ...totals, skipped: count('skipped') }, body);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${element('testsuites', totals, `\n${testsuite}`)}`;
}
