import { expect, test } from 'vitest';
import { junitXml } from '../../../../host/frontends/suite/junit.js';
import type { FinishedTest, Outcome } from '../../../../host/frontends/suite/test-case.js';
import { requireTool } from '../../../support/tools.js';
import { parseXml } from '../../../support/xml.js';

function finished(status: Outcome['status'], text: string): FinishedTest {
  const subtests = [{ name: text, status: 'fail' as const, message: text }];
  return {
    test: { name: text, baseName: text, options: {}, steps: [], expectFailure: [] },
    outcome: { status, reason: 'test-failed', message: text, seconds: 1, subtests, consoleTail: text },
    repeat: text,
  };
}

test('the report parses with every UTF-16 code unit in every field', (context) => {
  const text = `]]><!--${Array.from({ length: 0x10000 }, (_, code) => String.fromCharCode(code)).join('')}`;
  const [suite] = parseXml(requireTool(context, 'python3'), junitXml(text, [finished('fail', text)], 1)).children;
  expect(suite.attributes).toMatchObject({ tests: '2', failures: '2' });
  expect(suite.children[0].children[1].text).toMatch(/^]]><!--\\x00\\x01/);
});

test('an inner failure that was expected leaves the report green', (context) => {
  const [suite] = parseXml(requireTool(context, 'python3'), junitXml('s', [finished('pass', 'a')], 1)).children;
  expect(suite.attributes).toMatchObject({ tests: '2', failures: '0', errors: '0', skipped: '1' });
});

test('no two cases have one name', (context) => {
  const test = finished('fail', 't');
  const names = ['a', 'a', 'a (2)', 'a', '\x01', '\\x01'];
  test.outcome.subtests = names.map((name) => ({ name, status: 'fail', message: '' }));
  const [suite] = parseXml(requireTool(context, 'python3'), junitXml('s', [test], 1)).children;
  const written = suite.children.map(({ attributes }) => attributes.name);
  expect(written).toEqual(['t', 'a', 'a (3)', 'a (2)', 'a (4)', '\\x01', '\\x01 (2)']);
});
