import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TypedText } from '../../../host/judge/console/echo.js';
import { type Stream, Transcript } from '../../../host/judge/console/transcript.js';
import { ConsoleTests } from '../../../host/judge/tap/console-tests.js';

function parsePieces(pieces: [Stream, string | Uint8Array][], chunkSize = Number.MAX_SAFE_INTEGER, keys = '') {
  const transcript = new Transcript();
  const typed = new TypedText(transcript);
  typed.add(Buffer.from(keys));
  const tests = new ConsoleTests(transcript, typed);
  let count = 0;
  for (const [stream, piece] of pieces) {
    for (const byte of Buffer.from(piece)) {
      transcript.push(byte, stream);
      if (++count % chunkSize === 0) tests.advance();
    }
  }
  return tests.end();
}

const parse = (text: string, chunkSize?: number) => parsePieces([['program', text]], chunkSize);
const fails = (subtests: { status: string }[]) => subtests.some(({ status }) => status === 'fail');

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
  ['a result with no name, in colour', '\x1b[31mnot ok 1\x1b[0m', ['fail test 1']],
  ['a plan that comes last', 'ok 1 a\n1..1', ['pass a']],
])('%s', (_, log, expected) => {
  expect(summary(`KTAP version 1\n${log}`)).toEqual(expected);
});

test.each([
  ["bash's bracketed paste", '\x1b[?2004l\rTAP version 13\n1..1\nnot ok 1 x\n'],
  ['no number', 'TAP version 13\nok 1 x\nnot ok - y\n'],
  ['no number and no name', 'TAP version 13\nnot ok\n'],
  ['no version line', '1..1\nnot ok 1 x\n'],
  ['no version line and no plan', 'not ok 1 x\n'],
  ['no version line, and a plan that is not met', '1..2\nok 1 x\n'],
  ['a prompt in front', '/ # not ok 1 x\n'],
  ['a prompt in front, and no number', 'TAP version 13\n1..1\nok 1\nroot@box:~# not ok x\n'],
  ['a progress bar in front', '50%\rnot ok 1 x\n'],
  ['output with no newline in front', 'TAP version 13\n1..1\nok 1 xnot ok 2 y\n'],
  ['a very long line in front', `${'x'.repeat(4797)}not ok 1 x\n`],
  ['a prefix of its own, and a plan that is not met', 'unit: TAP version 13\nunit: 1..2\nunit: ok 1\n'],
  ['tabs', 'TAP version 13\nnot ok\t1\tx\n'],
  ['a result twice in place of another', 'TAP version 13\n1..2\nok 1 x\nok 1 x\n'],
  ['a result beyond the plan in place of another', 'TAP version 13\n1..2\nok 1 x\nok 7 y\n'],
  ['more results than planned', 'TAP version 13\n1..1\nok 1 x\nok 2 y\n'],
  ['more results than planned, and no numbers', 'TAP version 13\n1..1\nok - x\nok - y\n'],
  ['more results than a last plan has', 'TAP version 13\nok 1 x\nok 2 y\n1..1\n'],
  ['more subtests than planned', 'KTAP version 1\n1..1\n  1..1\n  ok 1 x\n  ok 2 y\nok 1 p\n'],
  ['a prefix, no version line, and a plan that is not met', 'unit: 1..2\nunit: ok 1 x\n'],
  ['a prefix, no version line, and a last plan that is not met', 'unit| ok 1 x\nunit| 1..2\n'],
  ['a prefix, no version line, and more results than planned', 'unit 1..1\nunit ok 1\nunit ok 2\n'],
  ['a time as its prefix, and a plan that is not met', '12:00:01 1..2\n12:00:02 ok 1 x\n'],
  ['a prefixed plan that is not met, after a whole stream', 'TAP version 13\n1..1\nok 1\nb: 1..2\nb: ok 1\n'],
  [
    'a prefixed plan that is not met, amid prose',
    `b: 1..2\n${[...'cdefghijklmnopqrstuvwxyz'].map((c) => `${c}: ok 1\n`).join('')}b: ok 1\n`,
  ],
  ['a bail-out in lower case', 'TAP version 13\nok 1 x\nbail out! no disk\n'],
  ['a colon', 'TAP version 13\nok 1 x\nnot ok: y\n'],
  ['nothing after the version line', 'TAP version 13\nSegmentation fault\n'],
  ['a version line twice', 'TAP version 13\nTAP version 13\n1..1\nok 1 x\n'],
  ['an empty stream between two others', '1..1\nok 1\nKTAP version 1\nKTAP version 1\n1..1\nok 1 x\n'],
  ['an empty nested stream', 'TAP version 13\n1..1\n# TAP version 13\nok 1 p\n'],
  ['an empty nested stream at the end', 'KTAP version 1\n1..1\nok 1 p\n    KTAP version 1\n'],
  ['a nested version line twice', 'KTAP version 1\n1..1\n  KTAP version 1\n  KTAP version 1\n  ok 1 x\nok 1 p\n'],
  ['nothing after an indented version line', '  TAP version 13\n'],
  ['a stray escape', 'TAP version 13\nok 1\n\x1bnot ok 2 x\n'],
  ['a stray control sequence', 'TAP version 13\nok 1\n\x1b[not ok\n'],
  ['a stray escape before a bail-out', 'TAP version 13\nok 1\n\x1b(Bail out! no disk\n'],
  ['a command string with no end', 'TAP version 13\nok 1\n\x1b]0;title not ok 2 x\r\n'],
  ['a pass that timed out', 'KTAP version 1\n1..1\nok 1 x # TIMEOUT 30 seconds\n'],
  ['a bail-out behind a prefix', 'test: Bail out! no disk\n'],
  ['no plan', 'TAP version 13\nok 1 a\nok 2 b\n'],
  ['no plan, before a whole stream', 'TAP version 13\nok 1 a\nTAP version 13\n1..1\nok 1 b\n'],
  ['no plan, after a stream whose plan came last', 'ok 1 a\n1..1\nok 1 b\nok 2 c\n'],
  ['no plan, and subtests whose plan came last', 'TAP version 14\n    ok 1 a\n    1..1\nok 1 p\n'],
  ['a comment that begins like SKIP', 'TAP version 13\n1..1\nnot ok 1 a # skip_list insert failed\n'],
  ['a comment that begins like TODO', 'TAP version 13\n1..1\nnot ok 1 a # todo-list broken\n'],
  ['a comment that begins like XFAIL, behind a prefix', 'x> y: not ok 1 a # xfails=3\n'],
  ['subtests cut short under a skip', 'TAP version 13\n1..1\n# 1..3\n# ok 1 x\nok 1 p # SKIP\n'],
  ['a gap in results that have no plan', 'KTAP version 1\nok 1 a\nok 3 c\n'],
  ['a result that overwrites a line of progress', 'KTAP version 1\nok 1 a\nwait\rnot ok b\n'],
  ['no plan, and no parent of its subtests', 'KTAP version 1\n    KTAP version 1\n    1..1\n    ok 1 x\n'],
  ['a directive in its second comment', 'TAP version 13\n1..1\nnot ok 1 x # exit=1 # skip\n'],
  ['a prefix, and a directive in its second comment', 'run> not ok 1 x # exit=1 # TODO\n'],
  ['a directive that is escaped', 'TAP version 13\nnot ok 1 x \\# TODO\n'],
])('a failure with %s fails', (_, text) => {
  expect(fails(parse(text))).toBe(true);
});

test.each([
  'ok\nok 1 chatter\n',
  'Cannot ok this\n',
  'the link is not ok, retrying\nnot okay\n',
  'TAP version 13\n1..2\nok - handles not ok lines\nok\n',
  'TAP version 13\n1..1\nprefix> not ok 7 later # TODO\nok 1\n',
  'TAP version 13\n1..1\nnot ok 1 case #2 # SKIP no root\n',
  'TAP version 13\n1..2\nok 0 x\nok 1 y\n',
  'TAP version 13\n1..0 # SKIP nothing to do\n',
  'TAP version 13\n1..1\nok 1 x\nok\nok done\n',
  'TAP version 14\n1..0\nok 1 a module that was loaded later\n',
  'ok 1 x\nok 2 y\n1..2\n',
  'TAP version 13\n1..1\nok 1 x\nok 1 y\nok 2 z\n1..2\n',
  'TAP version 13\n1..2\nnot ok 1 a # Skipped: no root\nnot ok 2 b # TODO: later\n',
  // The next two logs are KUnit's: the format before Linux 5.10, and a parameterized case.
  'TAP version 14\n\t# Subtest: s\n\t1..1\n\tok 1 - a\nok 1 - s\n',
  'KTAP version 1\n1..1\n    KTAP version 1\n    ok 1 v\nok 1 p\n',
  // The next logs are kselftest's. They include a program with no plan line, a call of `ksft_exit_skip` after a plan
  // line, and the runner's format before Linux 5.2.
  'TAP version 13\n1..1\n# TAP version 13\n# ok 1 x\nok 1 selftests: a: b\n',
  'TAP version 13\n1..1\n# 1..3\n# ok 1 x\n# ok 2 # SKIP no root\nok 1 selftests: a: b # SKIP\n',
  'TAP version 13\nok 1..1 selftests: a: b [PASS]\n',
  'TAP version 13\n1..1\n# TAP version 13\nok 1 selftests: a: b # SKIP\n',
  'TAP version 13\n1..1\n# TAP version 13\n# 1..0 # SKIP no root\nok 1 selftests: a: b\n',
  // The tests of nolibc print their results in a format that is not TAP.
  "Running test 'syscall'\n0 getpid = 1 [OK]\nTotal number of errors: 0\n",
  'CPUs: 1..4\nlink ok 1 s later\n',
  'unit: 1..2\nunit: ok 1 x\nunit: ok 2 y\n',
  '12:00:01 TAP version 13\n12:00:02 1..1\n12:00:03 ok 1 x\n',
])('%j does not fail', (text) => {
  expect(fails(parse(text))).toBe(false);
});

test('KTAP from printk counts after a prompt with no newline', () => {
  const subtests = parsePieces([
    ['program', '/ # '],
    ['kernel', KUNIT],
  ]);
  expect(subtests).toEqual(parse(KUNIT));
});

test("the echo of a typed command and the kernel's command line are no failure, and the command's output is", () => {
  const keys = "./test || echo 'not ok 1 x'\n";
  const shown: [Stream, string][] = [
    ['kernel', '[    0.000000] Command line: say="not ok 1"\n'],
    ['program', `/ # ${keys}`],
  ];
  expect(fails(parsePieces(shown, 1, keys))).toBe(false);
  expect(fails(parsePieces([...shown, ['program', '/ # not ok 1 x\n']], 1, keys))).toBe(true);
});

test('the echo of a typed version line opens no stream', () => {
  const keys = 'echo TAP version 13\n';
  expect(fails(parsePieces([['program', `/ # ${keys}TAP version 13\n1..1\nok 1\n`]], 1, keys))).toBe(false);
});

test('the results are the same whatever is woven into them', () => {
  const RESULTS = { pass: 'ok', fail: 'not ok', skip: 'ok' };
  const CODES = ['\x1b[?2004l\r', '\x1b[1;31m', '\x1b[0m', '\x1b]0;title\x07', '\x1b[K', '\x1b(B', '\r', '\0', '\x07'];
  const PRINTKS = ['[    1.500000] eth0: link up\r\n', 'né\r\n', '[    2.000000][  T12] \x1b[1mloud\r\n'];
  const PREFIXES = [
    '',
    '# ',
    '    ',
    '[   12.345678] ',
    '<6>[    1.000000][    T1] ',
    'test.sh[42]: ',
    'unit: ',
    '2026-01-01T00:00:00Z ',
  ];
  const insertions = (choices: string[]) =>
    fc.array(fc.tuple(fc.nat(), fc.constantFrom(...choices)), { maxLength: 12 });
  const scenario = fc.record({
    statuses: fc.array(fc.constantFrom('pass', 'pass', 'pass', 'skip', 'fail'), { minLength: 1, maxLength: 5 }),
    missing: fc.constantFrom(0, 0, 0, 1),
    hasVersion: fc.boolean(),
    isNumbered: fc.boolean(),
    prefix: fc.constantFrom(...PREFIXES),
    prompt: fc.constantFrom('', '/ # ', 'root@box:~# ', '$ '),
    newline: fc.constantFrom('\n', '\r\n'),
    codes: insertions(CODES),
    printks: insertions(PRINTKS),
    hasKunit: fc.boolean(),
    chunkSize: fc.integer({ min: 1, max: 200 }),
  });
  const property = fc.property(scenario, (given) => {
    const { statuses, missing, isNumbered, prefix, prompt, newline, codes, printks, hasKunit, chunkSize } = given;
    // Force a version line for a failure that follows an unknown prefix. Without a version line, the parser would use
    // the failure's whole line as the test's name.
    const hasVersion = given.hasVersion || hasKunit || (prefix === 'unit: ' && statuses.includes('fail'));
    const results = statuses.map(
      (status, index) =>
        `${RESULTS[status]} ${isNumbered ? index + 1 : '-'} größe${index}${status === 'skip' ? ' # SKIP' : ''}`,
    );
    const lines = [...(hasVersion ? ['TAP version 13'] : []), `1..${statuses.length + missing}`, ...results];
    const characters = [...(prompt + lines.map((line) => prefix + line + newline).join(''))];
    for (const [at, code] of codes) characters[at % characters.length] = code + characters[at % characters.length];
    // A printk can land between any two bytes, even inside a character or an escape sequence.
    const pieces = Array.from(Buffer.from(characters.join('')), (byte): [Stream, Uint8Array | string] => [
      'program',
      Uint8Array.of(byte),
    ]);
    const kunit = hasKunit ? [[codes[0]?.[0] ?? 0, 'KTAP version 1\r\n1..1\r\nok 1 kunit\r\n'] as const] : [];
    for (const [at, text] of [...printks, ...kunit]) pieces.splice(at % pieces.length, 0, ['kernel', text]);

    expect(parsePieces(pieces, chunkSize).map(({ status, name }) => `${status} ${name}`)).toEqual([
      ...kunit.map(() => 'pass kunit'),
      ...statuses.map((status, index) => `${status} größe${index}`),
      ...(missing ? ['fail plan'] : []),
    ]);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('an endless stream of results is cut off, and fails', () => {
  const subtests = parse(`KTAP version 1\n${'ok 1 a\n'.repeat(150_000)}`, 65_536);
  expect(subtests.length).toBeLessThan(100_010);
  expect(subtests.at(-1)?.status).toBe('fail');
});

test.each([
  ['KTAP version 1\nStarting...1..3\nok 1 a\n', true],
  ['KTAP version 1\nStarting...1..1\nok 1 a\n', false],
  ['KTAP version 1\nCPUs: 1..4\n1..1\nok 1 a\n', false],
  ['KTAP version 1\nok 1 a\nCPUs: 1..4\n', false],
  ['TAP version 13\n1..2\nok 1 a\nok so far, starting b\n', true],
  ['TAP version 13\n1..2\nok 1 a\nok so far, starting b\nok 2 b\n', false],
  ['TAP version 13\n1..2\nok 1 a\nok - b\n', false],
  ['TAP version 13\n1..2\nok a\nok b\n', false],
  ['1..2\nok - a\nok so far\n', true],
  ['KTAP version 1\nok 1 a\n    # Subtest: b\n', true],
  ['KTAP version 1\nok 1 a\n    # Subtest: b\nok 2 b\n', false],
  ['KTAP version 1\nok 2 b\nok 3 c\n', true],
])('prose does not hide that %j was cut short: %s', (text, isCut) => {
  expect(fails(parse(text))).toBe(isCut);
});

test.each([
  ['1..1\nok 1 a\n# Totals: pass:0 fail:1 xfail:0\n', ['pass a', 'fail totals']],
  ['1..1\nok 1 a\n# Totals: pass:0 fail:0 skip:0 error:1\n', ['pass a', 'fail totals']],
  ['1..1\n# a: pass:1 fail:2 skip:0 total:3\nok 1 a\n', ['pass a', 'fail totals']],
  ['1..1\nok 1 a\n# Totals: pass:1 fail:0 xfail:1\n', ['pass a']],
  ['1..1\nnot ok 1 a\n# Totals: pass:0 fail:1 xfail:0\n', ['fail a']],
])('a summary that counts a failure fails the test, once: %j', (text, expected) => {
  expect(summary(text)).toEqual(expected);
});
