import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, zeropage } from '../support/cli.js';
import { stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

/** A program that needs glibc, and a library of its own that it finds through $ORIGIN. */
function buildProgram(gcc: string): string {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, 'lib'));
  scratchFile('answer.c', 'int answer(void) { return 42; }', cwd);
  scratchFile('main.c', '#include <stdio.h>\nint answer(void);\nint main() { puts("ran"); return answer(); }', cwd);
  execFileSync(gcc, ['-shared', '-fPIC', 'answer.c', '-o', 'lib/libanswer.so'], { cwd });
  execFileSync(gcc, ['main.c', '-Llib', '-lanswer', '-Wl,-rpath,$ORIGIN/lib', '-o', 'my-test'], { cwd });
  return cwd;
}

test('an argument arrives as typed, and the status comes back', async () => {
  const { kernel } = await stockImage('cloud-amd64');
  const run = await zeropage(['run', kernel, '--', 'sh', '-c', 'echo "$0"; exit 7', 'a "b" $(c)']);
  expect(run).toMatchObject({ stdout: 'a "b" $(c)\n', stderr: '', status: 7 });
});

test('odd arguments and the environment arrive unchanged on a 32-bit kernel', async () => {
  const words = ['', "it's", 'a\nb', '*', '--', '--help', '\\', 'größe \x81\x01\x7f', '`x`', '~', 'a=b'];
  const script = 'printf "%s\\0" "$V" "$@"';
  const { kernel } = await stockImage('686');
  const run = await zeropage(['run', kernel, '--env', "V=a' $b", '--', 'sh', '-c', script, 'sh', ...words]);
  expect(run.stdout.split('\0'), run.stderr).toEqual(["a' $b", ...words, '']);
});

test('the streams are binary-clean, separate, and free of kernel messages', async () => {
  const input = createHash('shake256', { outputLength: 200_000 }).digest();
  const script = 'echo "<0>noise" >/dev/kmsg; sleep 1000 & tee /tmp/copy; head -c 1000 /tmp/copy >/dev/stderr';
  const { status, stdoutBytes, stderrBytes, stderr } = await zeropage(['run', '--', 'sh', '-c', script], { input });
  expect(status, stderr).toBe(0);
  expect(stdoutBytes.equals(input)).toBe(true);
  expect(stderrBytes.equals(input.subarray(0, 1000))).toBe(true);
});

test('output is not held back, input may come late, and it need not end', async () => {
  const child = spawn(process.execPath, [CLI, 'run', '--', 'sh', '-c', 'echo ready; read -r status; exit $status']);
  expect(String(await once(child.stdout, 'data'))).toMatch(/^r/);
  child.stdin.write('9\n');
  expect(await once(child, 'exit')).toEqual([9, null]);
});

test('a reader that goes away ends a command that prints without end', async () => {
  const child = spawn(process.execPath, [CLI, 'run', '--', 'yes'], { stdio: ['ignore', 'pipe', 'ignore'] });
  await once(child.stdout, 'data');
  child.stdout.destroy();
  expect(await once(child, 'exit')).toEqual([141, null]);
});

test("--copy brings a program's libraries along", async (context) => {
  const cwd = buildProgram(requireTool(context, 'gcc'));
  const run = await zeropage(['run', '--copy', 'my-test:/usr/bin/true', '--', 'true'], { cwd });
  expect(run).toMatchObject({ stdout: 'ran\n', stderr: '', status: 42 });
});

test('--share runs a program just built on the host, and returns its status', async (context) => {
  const cwd = buildProgram(requireTool(context, 'gcc'));
  const run = await zeropage(['run', '--share', '.', '--', './my-test'], { cwd });
  expect(run).toMatchObject({ stdout: 'ran\n', stderr: '', status: 42 });
});

test('--share-rw writes through, with compressed modules found beside the kernel', async (context) => {
  requireTool(context, 'xz', 'xz-utils');
  const { kernel, release } = await stockImage('6.12-amd64');
  const folder = scratchFolder();
  const run = await zeropage(['run', kernel, '--share-rw', folder, '--', 'sh', '-c', 'uname -r >out']);
  expect(run.status, run.stderr).toBe(0);
  expect(readFileSync(join(folder, 'out'), 'utf8')).toBe(`${release}\n`);
});

test('a command that is not found gives 127', async () => {
  const { status, stderr } = await zeropage(['run', '--', 'no-such-program']);
  expect(stderr).toContain('no-such-program: not found');
  expect(status).toBe(127);
});

test.each([
  ['panics', 'echo c >/proc/sysrq-trigger', 'panic'],
  ['powers off', 'poweroff -f', 'before the command'],
])('a guest that %s under the command gives 125', async (_, script, message) => {
  const file = join(scratchFolder(), 'result.json');
  const { status, stdout, stderr } = await zeropage(['run', '--result', file, '--', 'sh', '-c', script]);
  expect({ status, stdout }).toEqual({ status: 125, stdout: '' });
  expect(stderr).toContain(message);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ verdict: 'fail', exitStatus: 125 });
});

test('a kernel of unknown origin that cannot mount the share says what it needs', async () => {
  const kernel = scratchFile('bzImage', readFileSync((await stockImage('cloud-amd64')).kernel));
  const folder = scratchFolder();
  const { status, stderr } = await zeropage(['run', kernel, '--share-rw', folder, '--', 'touch', 'ran']);
  expect(stderr).toMatch(/cannot mount the share.*CONFIG_9P_FS/);
  expect([status, existsSync(join(folder, 'ran'))]).toEqual([125, false]);
});

test.each([
  [['cloud-amd64', '--share', '.', '--', 'true'], /cannot mount a share: it has no 9pnet_virtio or 9p module/],
  [['--copy', 'absent:/a', '--', 'true'], /absent does not exist/],
  [['--copy', 'package.json:/init', '--', 'true'], /cannot write \/init/],
  [['--copy', `${process.execPath}:/node`, '-m', '64M', '--', 'true'], /a third of the guest's 64 MiB/],
  [['--env', 'a b', '--', 'true'], /NAME=VALUE/],
  [['--load', 'absent', '--', 'true'], /has no module absent/],
  [['absent', '--', 'true'], /absent/],
  [['uname', '-a'], /unknown option/],
  [['uname'], /after --/],
  [['a', 'b', '--', 'true'], /one kernel/],
])('run %j is refused before it boots', async (args, message) => {
  const { status, stderr } = await zeropage(['run', ...args]);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
