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
  ['tests:\n- name: a\n  name: b', '3: Map keys must be unique'],
  ['tests:\n- name: a\n\tkernel: b', '3: Tab'],
  ['tests:\n- name:\xa0a\n  kernel: b', '2: this line has a no-break space'],
  ['```yaml\ntests:\n- name: a\n```', '1: this line is a Markdown fence'],
  [`tests:\n- name: a\n  matrix: { seed: ${hundreds}, timeout: ${hundreds} }`, '3: the matrix has more than 10000'],
])('a fault is given with its line (%#)', (text, message) => {
  expect(() => parse(text)).toThrow(`ci/s.yaml:${message}`);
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
