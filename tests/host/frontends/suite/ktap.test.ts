import fc from 'fast-check';
import { expect, test } from 'vitest';
import { KtapParser } from '../../../../host/frontends/suite/ktap.js';

function parse(text: string, chunkSize = Number.MAX_SAFE_INTEGER) {
  const parser = new KtapParser();
  const bytes = Buffer.from(text);
  for (let at = 0; at < bytes.length; at += chunkSize) parser.write(bytes.subarray(at, at + chunkSize));
  return parser.end();
}

const summary = (text: string) => parse(text).map(({ name, status }) => `${status} ${name}`);

const KUNIT = [
  'KTAP version 1',
  '1..2',
  '    KTAP version 1',
  '    # Subtest: list',
  '    1..3',
  '    ok 1 adds',
  '    # removes: EXPECTATION FAILED at lib/list-test.c:7',
  '    not ok 2 removes',
  '        KTAP version 1',
  '        # Subtest: sorts',
  '        ok 1 größe=0',
  '        ok 2 größe=1 # SKIP too slow',
  '    ok 3 sorts',
  '# list: pass:2 fail:1 skip:0 total:3',
  'not ok 1 list',
  'ok 2 - alone',
]
  .map((line) => `[    1.234567] ${line}\r\n`)
  .join('');

test('KUnit output behind timestamps becomes nested subtests', () => {
  expect(parse(KUNIT)).toEqual([
    { name: 'list > adds', status: 'pass', message: '' },
    { name: 'list > removes', status: 'fail', message: expect.stringContaining('EXPECTATION FAILED') },
    { name: 'list > sorts > größe=0', status: 'pass', message: '' },
    { name: 'list > sorts > größe=1', status: 'skip', message: 'too slow' },
    { name: 'alone', status: 'pass', message: '' },
  ]);
});

test('the size of chunks makes no difference', () => {
  const property = fc.property(fc.integer({ min: 1, max: 90 }), (size) => {
    expect(parse(KUNIT, size)).toEqual(parse(KUNIT));
  });
  fc.assert(property, { seed: 1 });
});

test('kselftest nests behind "# ", and an inner failure counts under a passing parent', () => {
  const log = `TAP version 13
1..3
# selftests: x86: a
# TAP version 13
# 1..2
# ok 1 first
# not ok 2 second
ok 1 selftests: x86: a
# TAP version 13
# 1..9
ok 2 selftests: x86: b # SKIP
not ok 3 selftests: x86: c # exit=1`;
  expect(summary(log)).toEqual([
    'pass selftests: x86: a > first',
    'fail selftests: x86: a > second',
    'skip selftests: x86: b',
    'fail selftests: x86: c',
  ]);
});

test.each([
  ['a parent that fails after its subtests passed', '  ok 1 a\nnot ok 1 p', ['pass p > a', 'fail p']],
  ['a stream that stops short', '1..2\nok 1 a', ['pass a', 'fail plan']],
  ['a short stream before another', '1..2\nok 1 a\nKTAP version 1\n1..1\nok 1 b', ['pass a', 'fail plan', 'pass b']],
  ['a failure whose parent never ends', '  not ok 1 a', ['fail a']],
  ['a bail-out', 'Bail out! no memory', ['fail bail out']],
  ['known failures', 'not ok 1 a # TODO\nok 2 b # XFAIL', ['skip a', 'pass b']],
  ['a result with no name, in colour', '\x1b[31mnot ok 4\x1b[0m', ['fail test 4']],
  ['a plan that comes last', 'ok 1 a\n1..1', ['pass a']],
])('%s', (_, log, expected) => {
  expect(summary(`KTAP version 1\n${log}`)).toEqual(expected);
});

test('nothing counts before a version line', () => {
  expect(parse('not ok 1 chatter\n')).toEqual([]);
});

test('an endless stream of results is cut off, and fails', () => {
  const subtests = parse(`KTAP version 1\n${'ok 1 a\n'.repeat(150_000)}`, 65_536);
  expect(subtests.length).toBeLessThan(100_010);
  expect(subtests.at(-1)?.status).toBe('fail');
});
