// biome-ignore-all lint/suspicious/noTemplateCurlyInString: suites have placeholders of this form
import { expect, test } from 'vitest';
import { selectTests } from '../../../../host/frontends/suite/select.js';
import { parseSuite } from '../../../../host/frontends/suite/suite.js';

const parse = (text: string) => parseSuite('ci/s.yaml', Buffer.from(text));

const SUITE = `defaults: { memory: 256M, append: quiet, matrix: { engine: [jit, interpreter] } }
tests:
  - name: größe
    kernel: build/bzImage
    matrix: { entry: [16, efi] }
    golden: \${entry}.log
    expect: [6.10, 007]
  - name: shell
    image: 686
    engine: jit
    cmdline: ""
    allowOops: yes
    expectFailure: [panic, timeout]
    steps:
      - expect: "# "
      - send: echo \${HOME}
      - type: "\\x03"
`;

test('defaults and matrices multiply out, and paths are relative to the suite', () => {
  const tests = parse(SUITE);
  expect(tests.map(({ name }) => name)).toEqual([
    'größe (engine=jit, entry=16)',
    'größe (engine=jit, entry=efi)',
    'größe (engine=interpreter, entry=16)',
    'größe (engine=interpreter, entry=efi)',
    'shell',
  ]);
  expect(tests[1].options).toEqual({
    memory: '256M',
    append: 'quiet',
    kernel: 'ci/build/bzImage',
    golden: 'ci/efi.log',
    expect: ['6.10', '007'],
    engine: 'jit',
    entry: 'efi',
  });
});

test("a test's own keys replace the defaults, their alternatives and their matrix", () => {
  expect(parse(SUITE)[4]).toEqual({
    name: 'shell',
    baseName: 'shell',
    image: '686',
    options: { memory: '256M', engine: 'jit', cmdline: '', allowOops: true },
    expectFailure: ['panic', 'timeout'],
    steps: [{ expect: '# ' }, { type: 'echo ${HOME}\n' }, { type: '\x03' }],
  });
});

test('anchors and merge keys work', () => {
  const tests = parse('tests:\n- &a { name: a, seed: 0xffffffffffffffff }\n- { <<: *a, name: b }');
  expect(tests[1]).toMatchObject({ name: 'b', options: { seed: '0xffffffffffffffff' } });
});

test.each([
  ['a BOM', Buffer.from(`\ufeff${SUITE}`)],
  ['CRLF', Buffer.from(SUITE.replaceAll('\n', '\r\n'))],
  ['UTF-16LE', Buffer.from(`\ufeff${SUITE.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${SUITE}`, 'utf16le').swap16()],
])('a suite with %s reads like a clean one', (_, bytes) => {
  expect(parseSuite('ci/s.yaml', bytes)).toEqual(parse(SUITE));
});

const hundreds = `[${[...Array(200).keys()]}]`;

test.each([
  ['', '1: a suite must be a mapping'],
  ['tests: []', '1: the suite has no "tests"'],
  ['# c\ntest:\n- name: a', '2: a suite has no key "test". Did you mean "tests"?'],
  ['tests:\n- name: a\n  expcet: b', '3: a test has no key "expcet". Did you mean "expect"?'],
  ['tests:\n- name: a\n  fail-on: b', '3: a test has no key "fail-on". Did you mean "failOn"?'],
  ['tests:\n- name: a\n  matrix:\n    entry:\n    - 16\n    - 33', '6: --entry takes 16, 32, 64'],
  ['tests:\n- name: a\n  entry: [16, 32]', '3: "entry" takes one value'],
  ['tests:\n- name: a\n  matrix: { entry: [] }', '3: the matrix has no values'],
  ['tests:\n- name: a\n  expect:\n  - e820: x', '4: "expect" takes text. Put it in quotes'],
  ['tests:\n- name: a\n  expect: # ', '3: --expect takes text that is not empty'],
  ['tests:\n- name: a\n  steps:\n  - sned: x', '4: a step has no key "sned". Did you mean "send"?'],
  ['tests:\n- name: a\n  steps:\n  - expectRegex: (', '4: --expect-regex takes a regular expression'],
  ['tests:\n- name: a\n  expectFailure: crash', '3: "expectFailure" takes true, or reasons'],
  ['tests:\n- name: a\n  append: b\n  cmdline: c', '2: --append does not go with --cmdline'],
  ['tests:\n- name: a\n- kernel: b', '3: a test needs a "name"'],
  ['tests:\n- name: a\n- name: a', '3: two tests are named "a"'],
  ['tests:\n- name: a\n  log: l\n  matrix: { seed: [1, 2] }', '2: ci/l would be written twice'],
  ['tests:\n- name: a\n  name: b', '3: "name" is given twice'],
  ['tests:\n- name: a\n\tkernel: b', '3: this line is indented with a tab'],
  ['tests:\n- name:\xa0a\n  kernel: b', '2: this line has a no-break space'],
  ['```yaml\ntests:\n- name: a\n```', '1: this line is a Markdown fence'],
  [`tests:\n- name: a\n  matrix: { seed: ${hundreds}, timeout: ${hundreds} }`, '3: the matrix has more than 10000'],
])('a fault is given with its line (%#)', (text, message) => {
  expect(() => parse(text)).toThrow(`ci/s.yaml:${message}`);
});

const withLine = (line: string) => `tests:\n- name: a\n  ${line}\n`;

test.each([
  ['expect: / # ', `reads this as "/", as " #" begins a comment. To keep all of it, type expect: '/ # '`],
  ['expect: root@box:~ #', "type expect: 'root@box:~ #'"],
  ['expect: Linux #1 SMP', "type expect: 'Linux #1 SMP'"],
  ['expect: ok 1 # SKIP', "type expect: 'ok 1 # SKIP'"],
  ['expect:\n  - / # the prompt', "type expect: '/ # the prompt'"],
  ['steps:\n  - expect: / # ', "type expect: '/ # '"],
  ['matrix:\n    expect:\n    - ~ # ', "type expect: '~ # '"],
  ['<<:\n    expect: / # ', "type expect: '/ # '"],
  ['expect: [  OK  ]', "type expect: '[  OK  ]'"],
  ['expectRegex: [0-9]', "type expectRegex: '[0-9]'"],
  ['steps:\n  - send: ! grep error log', "type send: '! grep error log'"],
  ['expect: !ready now', "type expect: '!ready now'"],
  ['failOn: “BUG”', "Type failOn: 'BUG'"],
  ['failOn:\n    -FAIL', 'needs a space after its dash'],
  ['append: >\n    quiet\n    expect: PASS', 'Align the two keys'],
  ['failOn:\n    BUG\n    WARNING', 'makes these lines one text'],
  ['failOn:\n  - BUG\n    - WARNING', 'makes these lines one text'],
  ['failOn: e=${entyr}\n  matrix: { entry: [16] }', 'Did you mean "entry"?'],
  ['expectRegex: "\\bok"', 'is a backspace'],
  ['expectRegex: login|', 'a pattern that empty text does not match'],
  ['steps: [{}]', 'this step is empty'],
])('%j would check less than it says, and is refused', (line, message) => {
  expect(() => parse(withLine(line))).toThrow(message);
});

test.each([
  ['expect: Linux version # the banner', 1],
  ['expect: [DONE]', 1],
  ['expect: &x y', 1],
  ['expect: Linux version  # the banner', 0],
  ['expect: "/ # " # the prompt', 0],
  ['memory: 256M # enough', 0],
  ['expect: [Linux version]', 0],
])('%j may be meant as YAML reads it, and gets %i warnings', (line, count) => {
  const warnings: string[] = [];
  parseSuite('s.yaml', Buffer.from(withLine(line)), (warning) => warnings.push(warning));
  expect(warnings).toHaveLength(count);
});

test.each([
  ['expect: Error: none', "Put the value in single quotes: expect: 'Error: none'"],
  ['expect: login:', "expect: 'login:'"],
  ['expect: [ OK ] Started', "expect: '[ OK ] Started'"],
  ['expect: @home', "expect: '@home'"],
  ['expect: *done*', "type '*done*'"],
  ['expect: > ready', "expect: '> ready'"],
  ['expectRegex: "\\d+"', 'a backslash begins an escape'],
  ['expect: "open', 'Add the closing "'],
  ['expect: [a, b', 'Add the ]'],
  ['memory:256M\n  seed: 1', 'a key needs a space after its colon'],
  ['seed: 1\n memory: 2', 'the indentation is wrong'],
])('the YAML error in %j says what to type', (line, message) => {
  expect(() => parse(withLine(line))).toThrow(message);
});

test('a mapping of 60,000 keys and a flood of aliases are refused by their limits', () => {
  const keys = Array.from({ length: 60_000 }, (_, index) => `k${index}: v\n`).join('');
  expect(() => parse(keys)).toThrow('1: a mapping has at most 200 keys, and this one has 60000');
  expect(() => parse(`a: &a x\nb: [${'*a,'.repeat(10_001)}]`)).toThrow('at most 10000 aliases');
});

test('shards share out every test once', () => {
  const tests = parse(SUITE);
  const shards = ['1/3', '2/3', '3/3'].map((shard) => selectTests(tests, { shard }).map((each) => tests.indexOf(each)));
  expect(shards).toEqual([[0, 3], [1, 4], [2]]);
  for (const shard of ['0/3', '4/3', '3', '']) expect(() => selectTests(tests, { shard })).toThrow('--shard takes I/N');
});

test('--only takes a case or a whole matrix, and refuses a name that matches nothing', () => {
  const tests = parse(SUITE);
  expect(selectTests(tests, { only: ['größe'] })).toHaveLength(4);
  expect(selectTests(tests, { only: [tests[2].name] })).toEqual([tests[2]]);
  expect(() => selectTests(tests, { only: ['shel'] })).toThrow('Did you mean "shell"?');
});

test.each(['|', '>'])('a forbidden text in a %s block is forbidden anywhere in a line', (style) => {
  expect(parse(withLine(`failOn: ${style}\n    FAIL`))[0].options.failOn).toEqual(['FAIL']);
});

test.each([
  ['failOn: ${word}', 'the matrix has no key "word"'],
  ['append: mode=${entyr}\n  matrix: { entry: [16] }', 'Did you mean "entry"?'],
  ['golden: a.log\n  expectFailure: oops', 'checks nothing of an expected failure'],
])('%j checks less than it seems to, and gets a warning', (line, warning) => {
  const warnings: string[] = [];
  parseSuite('s.yaml', Buffer.from(withLine(line)), (each) => warnings.push(each));
  expect(warnings).toEqual([expect.stringContaining(warning)]);
});
