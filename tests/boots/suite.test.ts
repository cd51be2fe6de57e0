import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pty from 'node-pty';
import { expect, test } from 'vitest';
import { CLI, runProgram, zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { parseXml } from '../support/xml.js';

function project(suite: string): string {
  const cwd = scratchFolder();
  scratchFile('ci/my suite.yaml', suite, cwd);
  copyFileSync(probeKernel(), join(cwd, 'ci/probe'));
  return cwd;
}

const runSuite = (cwd: string, ...args: string[]) => zeropage(['test', 'ci/my suite.yaml', ...args], { cwd });
const verdicts = (stderr: string) => stderr.match(/^(PASS|FAIL|ERROR) .*?: [\w-]+/gm)?.sort();

test('a matrix passes, and a failure prints a command that repeats it', async () => {
  const cwd = project(`defaults: { kernel: probe, memory: 32M }
tests:
  - { name: entry, matrix: { entry: [16, 32, 64] }, append: "e=\${entry}", expect: "e=\${entry}" }
  - { name: wrong, append: "it's", expect: never printed }
  - { name: known, expect: never printed, expectFailure: true }
  - { name: fixed, expect: ttyS0, expectFailure: true }
  - { name: stuck, steps: [{ expect: never printed }] }`);
  const { status, stdout, stderr } = await runSuite(cwd);
  expect(verdicts(stderr)).toEqual([
    'FAIL  fixed: test-failed',
    'FAIL  stuck: test-failed',
    'FAIL  wrong: poweroff',
    'PASS  entry (entry=16): expected',
    'PASS  entry (entry=32): expected',
    'PASS  entry (entry=64): expected',
    'PASS  known: poweroff',
  ]);
  expect(stderr).toMatch(/\n4 passed, 3 failed\n$/);
  expect(stderr).not.toContain('\x1b');
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });

  const commands = [...stderr.matchAll(/To repeat: (.*)/g)].map(([, command]) => command);
  expect(commands).toHaveLength(3);
  for (const command of commands) {
    const again = await runProgram('sh', ['-c', `zeropage() { node '${CLI}' "$@"; }; ${command}`], { cwd });
    expect(again.stdout).toContain('ttyS0');
    expect(again.status).toBe(1);
  }
});

test('--update writes golden files, which then hold in any encoding and fail on a change', async () => {
  const cwd = project(`tests:
  - { name: g, kernel: probe, matrix: { entry: [16, 32] }, golden: "\${entry}.log" }
  - { name: none, kernel: probe, expect: ttyS0 }`);
  expect((await runSuite(cwd, '--update')).status).toBe(0);
  const golden = join(cwd, 'ci/16.log');
  writeFileSync(golden, `\ufeff${readFileSync(golden, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
  expect((await runSuite(cwd)).status).toBe(0);
  appendFileSync(join(cwd, 'ci/32.log'), 'one more line\n');
  const { stderr } = await runSuite(cwd);
  expect(verdicts(stderr)).toContain('FAIL  g (entry=32): golden');
  expect(stderr).toContain('-one more line');
});

test('steps drive a shell, KTAP becomes subtests, and JUnit parses whatever the guest prints', async (context) => {
  const python = requireTool(context, 'python3');
  const cwd = project(String.raw`tests:
  - name: a <b> & "c"
    steps:
      - expect: "/ # "
      - send: |
          printf 'KTAP version 1\n1..3\nok 1 ]]>\001\nok 2 b # SKIP no\n\377\300\0&<\357\277\277\nnot ok 3 c\n'
      - expectRegex: ^not ok \d c$`);
  const { status, stderr } = await runSuite(cwd, '--junit', 'out/report.xml');
  expect(stderr).toContain('in the guest 1 passed, 1 failed, 1 skipped');
  expect(status).toBe(1);

  const [suite] = parseXml(python, readFileSync(join(cwd, 'out/report.xml'))).children;
  expect(suite.attributes).toMatchObject({ tests: '4', failures: '2', errors: '0', skipped: '1' });
  expect(suite.children.map(({ attributes, children }) => [attributes.name, children[0]?.tag])).toEqual([
    ['a <b> & "c"', 'failure'],
    [']]>', undefined],
    ['b', 'skipped'],
    ['c', 'failure'],
  ]);
  expect(suite.children[0].children[1].text).toContain('\n\ufffd\ufffd\\x00&<\\uffff\n');
});

test('a worker that dies fails only its test', async () => {
  const cwd = project(
    'tests:\n- { name: victim, expect: never printed }\n- { name: next, kernel: probe, expect: ttyS0 }',
  );
  const child = spawn(process.execPath, [CLI, 'test', 'ci/my suite.yaml', '--console'], { cwd });
  const stderr = child.stderr.toArray();
  await once(child.stdout, 'data');
  const workers = await runProgram('pgrep', ['-P', String(child.pid)]);
  process.kill(Number.parseInt(workers.stdout, 10), 'SIGKILL');
  expect(await once(child, 'close')).toEqual([1, null]);
  expect(verdicts((await stderr).join(''))).toEqual(['ERROR victim: worker-died', 'PASS  next: expected']);
});

test('a missing kernel spoils one test and gives status 2', async () => {
  const { status, stderr } = await runSuite(
    project('tests:\n- { name: a, kernel: absent }\n- { name: b, kernel: probe }'),
  );
  expect(verdicts(stderr)).toEqual(['ERROR a: bad-input', 'PASS  b: poweroff']);
  expect(stderr).toContain('ci/absent');
  expect(status).toBe(2);
});

test('at a terminal, a live line shows what is running', async () => {
  const cwd = project('tests:\n- { name: quick, kernel: probe }');
  const terminal = pty.spawn(process.execPath, [CLI, 'test', 'ci/my suite.yaml'], { cwd, name: 'xterm' });
  let screen = '';
  terminal.onData((data) => {
    screen += data;
  });
  await new Promise((resolve) => terminal.onExit(resolve));
  expect(screen).toContain('[0/1, 0 s] quick\r\x1b[K');
  expect(screen).toContain('1 passed, 0 failed');
});
