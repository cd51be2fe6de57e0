import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, ROOT, runProgram, zeropage } from '../support/cli.js';
import { type StockName, stockImage } from '../support/guests.js';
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

test('a program that glibc refuses for its x86-64 level gets the --cpu that it needs', async (context) => {
  const cwd = scratchFolder();
  scratchFile('main.c', 'int main() { return 0; }', cwd);
  execFileSync(requireTool(context, 'gcc'), ['main.c', '-Wl,-z,x86-64-v3', '-o', 'level3'], { cwd });
  const { status, stderr } = await zeropage(['run', '--copy', 'level3', '--', '/level3'], { cwd });
  expect(status).toBe(127);
  expect(stderr).toContain('glibc refused a program that needs a higher x86-64 level: try --cpu x86-64-v3');
});

test("--copy brings a program's libraries along", async (context) => {
  const cwd = buildProgram(requireTool(context, 'gcc'));
  const run = await zeropage(['run', '--copy', 'my-test:/usr/bin/true', '--', 'true'], { cwd });
  expect(run).toMatchObject({ stdout: 'ran\n', stderr: '', status: 42 });
});

test("a copied program goes before busybox's, or the run warns that it does not", async () => {
  const program = scratchFile('zcat', '#!/bin/sh\nexit 42\n');
  chmodSync(program, 0o755);
  const copying = (...command: string[]) => zeropage(['run', '--copy', `${program}:/sbin/`, '--', ...command]);
  expect(await copying('zcat')).toMatchObject({ status: 42, stderr: '' });
  expect(await copying('sh', '-c', '/sbin/zcat')).toMatchObject({ status: 42, stderr: '' });
  expect((await copying('sh', '-c', 'zcat')).stderr).toContain('run their own zcat, and not /sbin/zcat');
  const shared = [
    'run',
    '--strict',
    '--share',
    dirname(program),
    '--env',
    'PATH=/share:/bin',
    '--',
    'sh',
    '-c',
    'zcat',
  ];
  expect(await zeropage(shared)).toMatchObject({ status: 2, stderr: expect.stringContaining('not /share/zcat') });
});

test('a copied library is not missing, and one that the guest would not use is refused under --strict', async (context) => {
  const cwd = buildProgram(requireTool(context, 'gcc'));
  const copying = (...copies: string[]) =>
    zeropage(['run', '--strict', ...copies.flatMap((copy) => ['--copy', copy]), '--', '/my-test'], { cwd });
  const rival = await copying('my-test', 'answer.c:/usr/lib/libanswer.so');
  expect(rival).toMatchObject({ status: 2, stderr: expect.stringContaining('and not /usr/lib/libanswer.so') });
  renameSync(join(cwd, 'lib'), join(cwd, 'moved'));
  expect(await copying('my-test', 'moved/libanswer.so:/usr/lib/')).toMatchObject({ status: 42, stderr: '' });
});

test('a copied module that --load passes over gets a warning', async () => {
  const { stderr } = await sh('true', [
    '--copy',
    `${scratchFile('dummy.ko', 'x')}:/lib/modules/extra/`,
    '--load',
    'dummy',
  ]);
  expect(stderr).toContain('and not from /lib/modules/extra/dummy.ko');
});

test('--share runs a program just built on the host, and returns its status', async (context) => {
  const cwd = buildProgram(requireTool(context, 'gcc'));
  const run = await zeropage(['run', '--share', '.', '--', './my-test'], { cwd });
  expect(run).toMatchObject({ stdout: 'ran\n', stderr: '', status: 42 });
});

test('--share-rw writes through, with compressed modules found beside the kernel, and open files outlive their names', async () => {
  const { kernel, release } = await stockImage('6.12-amd64');
  const folder = scratchFolder();
  const script = `uname -r >out; echo new >a; echo old content >b; exec 3<b; mv a b; stat -Lc %s /dev/fd/3; cat <&3; cat b
    exec 4>gone; rm gone; echo nameless >&4; chmod 600 /dev/fd/4; stat -Lc '%s %a' /dev/fd/4`;
  const run = await zeropage(['run', kernel, '--share-rw', folder, '--', 'sh', '-c', script], { env: { PATH: '' } });
  expect(run).toMatchObject({ stdout: '12\nold content\nnew\n9 600\n', stderr: '', status: 0 });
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
  [['--load', './module.c', '--', 'true'], /a .ko file, and .\/module.c is neither/],
  [['--load', './absent.ko', '--', 'true'], /absent.ko does not exist/],
  [['--strict', '--load', 'dummy dummies=3', '--', 'true'], /has no parameter dummies/],
  [['--load', '8250 nr_uarts=2', '--', 'true'], /8250 is built in/],
  [['absent', '--', 'true'], /absent/],
  [['uname', '-a'], /unknown option/],
  [['uname'], /after --/],
  [['a', 'b', '--', 'true'], /one kernel/],
])('run %j is refused before it boots', async (args, message) => {
  const { status, stderr } = await zeropage(['run', ...args]);
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});

const sh = (script: string, options: string[] = [], input?: string) =>
  zeropage(['run', ...options, '--', 'sh', '-c', script], { input });

test('/dev/stdin opens after all of the input has come', async () => {
  expect(await sh('sleep 1; cat /dev/stdin; echo end', [], 'pear\n')).toMatchObject({
    stdout: 'pear\nend\n',
    status: 0,
  });
});

test.each([
  'trap "" TERM; sleep 9 & kill 0; sleep 0.2',
  'kill -KILL -1; kill -KILL 1; kill -TERM $PPID',
  'sleep 9 & kill -STOP -1',
  'killall -q cat dd init; true',
  'umount -l /dev /proc; rm -rf /bin /lib /init',
  'exec 2>&-',
  'exec 3<>/dev/ttyS1',
  'yes | head -1 >/dev/null; (sleep 0.1 &); sleep 0.2',
])('the streams and the status survive: %s', async (script) => {
  const run = await sh(`${script}; read -r word; echo $word; exit 3`, [], 'pear\n');
  expect(run).toMatchObject({ stdout: 'pear\n', status: 3 });
});

test('the command starts as on a host: with three descriptors, and no signal ignored or blocked', async () => {
  const { stdout } = await sh(
    'ls /proc/$$/fd; grep -E "Sig(Ign|Blk)" /proc/self/status | cut -f2; kill -0 -$$ && umask',
  );
  expect(stdout.split('\n')).toEqual(['0', '1', '2', '0'.repeat(16), '0'.repeat(16), '0022', '']);
});

test('output and errors keep their order where both go to one place', async () => {
  const script = 'for i in 1 2 3; do echo out$i; echo err$i >&2; done';
  const { stdout } = await runProgram('sh', [
    '-c',
    '"$@" 2>&1',
    'sh',
    process.execPath,
    CLI,
    'run',
    '--',
    'sh',
    '-c',
    script,
  ]);
  expect(stdout).toBe('out1\nerr1\nout2\nerr2\nout3\nerr3\n');
});

test('a signal, a folder and a script with no #! line give the statuses of a shell', async () => {
  const script = scratchFile('script', 'exit $1');
  chmodSync(script, 0o755);
  const runs = [
    sh('kill -SEGV $$'),
    zeropage(['run', '--', '/etc']),
    zeropage(['run', '--copy', script, '--', '/script', '5']),
  ];
  expect((await Promise.all(runs)).map(({ status }) => status)).toEqual([139, 126, 5]);
});

test('a large file arrives whole, and one in the place of an applet leaves busybox alone', async () => {
  const content = createHash('shake256', { outputLength: 5_000_001 }).digest();
  const run = await sh('md5sum </bin/ls', ['--copy', `${scratchFile('big', content)}:/bin/ls`]);
  expect(run.stdout).toBe(`${createHash('md5').update(content).digest('hex')}  -\n`);
});

test("--fail-on applies to the kernel's log however quiet the console is, and not to the command's output", async () => {
  const options = ['--fail-on', 'WARNING:', '--append', 'loglevel=0'];
  expect(await sh('echo WARNING: >/dev/kmsg', options)).toMatchObject({
    status: 125,
    stderr: expect.stringContaining('fail-on'),
  });
  const warning = expect.stringContaining('the command printed "WARNING:"');
  expect(await sh('echo WARNING:', options)).toMatchObject({ status: 0, stdout: 'WARNING:\n', stderr: warning });
});

test.each([
  ['printf WARN >&2; sleep 1; echo ING: >&2', 125],
  ['echo WARNING:; exit 3', 3],
  ['echo fine', 0],
])('--strict with --fail-on: %j exits with %d', async (script, status) => {
  expect((await sh(script, ['--strict', '--fail-on', 'WARNING:', '--append', 'loglevel=0'])).status).toBe(status);
});

test('the timeout covers the reading of --copy', async () => {
  const folder = scratchFolder();
  for (let index = 0; index < 1000; index++) scratchFile(`f${index}`, '', folder);
  const run = await sh('true', ['--timeout', '0.001', '--copy', folder]);
  expect(run).toMatchObject({ status: 124, stderr: expect.stringContaining('while --copy read') });
});

test('what the command prints just before a panic arrives', async () => {
  expect(await sh('echo last words; echo c >/proc/sysrq-trigger')).toMatchObject({
    stdout: 'last words\n',
    status: 125,
  });
});

test('the timeout holds while nothing reads the output', async () => {
  await sh('true');
  const child = spawn(process.execPath, [CLI, 'run', '--timeout', '3', '--', 'yes'], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  expect(await once(child, 'exit')).toEqual([124, null]);
});

test('SIGTERM writes the result', async () => {
  const file = join(scratchFolder(), 'result.json');
  const child = spawn(process.execPath, [CLI, 'run', '--result', file, '--', 'sh', '-c', 'echo; while :; do :; done']);
  await once(child.stdout, 'data');
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([null, 'SIGTERM']);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ reason: 'interrupted' });
});

test('ext4 mounts, for which a soft dependency has to be loaded', async (context) => {
  const files = dirname(scratchFile('hello', 'from ext4\n'));
  const disk = join(scratchFolder(), 'ext4.img');
  execFileSync(requireTool(context, 'mke2fs', 'e2fsprogs'), ['-q', '-t', 'ext4', '-d', files, disk, '8M']);
  const run = await sh('mount /dev/vda /tmp && cat /tmp/hello', ['amd64', '--disk', disk, '--load', 'ext4']);
  expect(run).toMatchObject({ stdout: 'from ext4\n', status: 0 });
});

test('a module parameter that does not exist gets a warning', async () => {
  const { stderr } = await sh('true', ['--load', 'dummy numdummies=2 dummies=3 dyndbg=+p', '--append', 'dummy.num=1']);
  expect(stderr.match(/has no parameter \w+/g)).toEqual(['has no parameter num', 'has no parameter dummies']);
});

test('--load takes a file and its parameters, and a module that the kernel refuses gives 125', async () => {
  const dummy = async (name: StockName) =>
    scratchFile('just built.ko', readFileSync(join((await stockImage(name)).modules, 'kernel/drivers/net/dummy.ko')));
  const run = await sh('echo /sys/class/net/d*', ['--load', `${await dummy('cloud-amd64')} numdummies=2`]);
  expect(run).toMatchObject({ stdout: '/sys/class/net/dummy0 /sys/class/net/dummy1\n', status: 0 });
  const refused = await sh('echo ran', ['--load', await dummy('686')]);
  expect(refused).toMatchObject({
    stdout: '',
    status: 125,
    stderr: expect.stringMatching(/refused the module dummy \(ENOEXEC/),
  });
  const both = await sh('true', ['--load', await dummy('cloud-amd64'), '--load', await dummy('cloud-amd64')]);
  expect(both).toMatchObject({ status: 2, stderr: expect.stringContaining('are both the module dummy') });
});

test('a module whose init writes to address 0 gives 125 and the trace, however quiet the console is', async (context) => {
  const cwd = scratchFolder();
  const run = (tool: string, ...args: string[]) => execFileSync(requireTool(context, tool, 'binutils'), args, { cwd });
  // Build the module from a stock module and our own init function, so that no kernel headers are needed.
  const dummy = join((await stockImage('cloud-amd64')).modules, 'kernel/drivers/net/dummy.ko');
  scratchFile('init.s', '.globl init_module\ninit_module: movl $1, 0\n', cwd);
  run('as', '--64', '--noexecstack', 'init.s', '-o', 'init.o');
  run('objcopy', '--weaken-symbol=init_module', dummy, 'weak.o');
  run('ld', '-r', 'weak.o', 'init.o', '-o', 'bad.ko');
  const { status, stderr } = await sh('insmod /bad.ko; true', [
    '--append',
    'loglevel=0',
    '--copy',
    `${cwd}/bad.ko:/bad.ko`,
  ]);
  expect([status, stderr]).toEqual([
    125,
    expect.stringMatching(/NULL pointer dereference.*Call Trace.*do_one_initcall/s),
  ]);
});

test('the committed agents are what their source builds', async (context) => {
  const gcc = requireTool(context, 'gcc');
  // The committed agents were built with Debian 12's GCC. Another version would produce different bytes.
  if (!execFileSync(gcc, ['--version'], { encoding: 'utf8' }).includes('(Debian 12.')) {
    if (process.env.CI) throw new Error("This test needs Debian 12's GCC.");
    context.skip("needs Debian 12's GCC");
  }
  const built = scratchFolder();
  execFileSync(process.execPath, [`${ROOT}scripts/build-agent.mjs`, built]);
  for (const name of ['agent.amd64', 'agent.i386']) {
    expect(readFileSync(join(built, name)).equals(readFileSync(`${ROOT}images/agent/${name}`)), name).toBe(true);
  }
});
