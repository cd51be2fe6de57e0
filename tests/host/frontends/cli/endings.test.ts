import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { boot } from '../../../../host/frontends/api/boot.js';
import type { Machine } from '../../../../host/machine/machine.js';
import { CLI, runProgram, zeropage } from '../../../support/cli.js';
import { probeKernel } from '../../../support/guests.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { printingRom, THEN } from '../../../support/tiny-guests.js';
import { requireTool } from '../../../support/tools.js';
import { parseXml } from '../../../support/xml.js';

const PROBE = probeKernel();
const LINE = `${'some words '.repeat(9)}\n`;
const endlessRom = () => scratchFile('rom', printingRom(LINE.repeat(400), THEN.again));

function fifo() {
  const path = join(scratchFolder(), 'fifo');
  execFileSync('mkfifo', [path]);
  return path;
}

/** A FIFO whose reader never reads. */
function unreadFifo() {
  const path = fifo();
  const descriptor = openSync(path, constants.O_RDWR);
  onTestFinished(() => closeSync(descriptor));
  return { path, descriptor };
}

function start(args: string[], stdio: unknown[] = ['ignore', 'pipe', 'pipe'], cwd?: string) {
  const child = spawn(process.execPath, [CLI, ...args], { stdio, cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, exited: once(child, 'exit') };
}

describe('the wall timeout holds', () => {
  // Each boot sector sets a video mode with mov ax, MODE; int 0x10. Little guest time passes in the loop that follows.
  it.each([
    // push 0xa000; pop es; next: xor di, di; mov cx, 19200; rep stosw; jmp next
    ['clears a planar screen', 'b81200cd10 6800a007 31ffb9004bf3abebf7'],
    // Fills 2000:0 with newlines. Then next: xor bp, bp; xor dx, dx; mov cx, -1; mov ax, 0x1301; int 0x10; jmp next
    ['scrolls through the BIOS', 'b81200cd10 68002007 31ffb9ffffb00af3aa 31ed31d2b9ffffb80113cd10ebf2'],
  ])('when the guest %s without end', async (_name, code) => {
    const disk = Buffer.alloc(2 ** 20);
    disk.write(code.replaceAll(' ', ''), 'hex');
    disk.writeUInt16LE(0xaa55, 510);
    let machine!: Machine;
    await using _vm = await boot(
      { kernel: scratchFile('disk.img', disk) },
      { onSession: (session) => ({ machine } = session) },
    );
    // The session looks at the wall clock whenever the machine returns, which has to be long before this guest time.
    const events = Array.from({ length: 10 }, () => machine.run(machine.ticks + 4e9).kind);
    expect(events).toEqual(Array(10).fill('stopped'));
  });

  const endless = () => ['boot', '--bios', endlessRom(), '--timeout', '1'];

  it.each([
    ['standard output', false],
    ['standard output and standard error', true],
  ])('when nobody reads %s', async (_name, both) => {
    const { descriptor } = unreadFifo();
    const result = join(scratchFolder(), 'result.json');
    const { exited } = start([...endless(), '--result', result], ['ignore', descriptor, both ? descriptor : 'ignore']);
    expect(await exited).toEqual([124, null]);
    expect(JSON.parse(readFileSync(result, 'utf8')).reason).toBe('timeout');
  });

  it('when nobody reads the terminal', async (context) => {
    const script = 'import os, subprocess, sys; sys.exit(subprocess.call(sys.argv[1:], stdout=os.openpty()[1]))';
    const args = ['-c', script, process.execPath, CLI, ...endless()];
    expect((await runProgram(requireTool(context, 'python3'), args)).status).toBe(124);
  });

  it.each([
    ['a log that nobody reads', () => [...endless(), '--log', unreadFifo().path]],
    ['a log that nobody opens', () => [...endless(), '--log', fifo()]],
    ['a result that nobody opens', () => ['boot', PROBE, '--timeout', '1', '--result', fifo()]],
    ['a recording that nobody opens', () => ['boot', PROBE, '--timeout', '1', '--record', fifo()]],
    ['a kernel that nobody writes', () => ['boot', fifo(), '--timeout', '1']],
    ['an initrd that never ends', () => ['boot', PROBE, '--timeout', '1', '--initrd', unreadFifo().path]],
  ])('with %s', async (_name, args) => {
    expect(await start(args(), ['ignore', 'ignore', 'ignore']).exited).toEqual([124, null]);
  });

  it('and a FIFO that is written late is still read whole', async () => {
    const path = fifo();
    const script = `(sleep 1; cat '${PROBE}' > '${path}') & '${process.execPath}' '${CLI}' boot '${path}'`;
    expect((await runProgram('sh', ['-c', script])).status).toBe(0);
  });

  it.each(['(.*\\s*)*login:', `${'.*'.repeat(9)}x`])('as the pattern %s is refused', async (pattern) => {
    const { status, stderr } = await zeropage(['boot', '--bios', endlessRom(), '--expect-regex', pattern]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('backtracks too much')]);
  });
});

describe('a signal', () => {
  it.each([
    ['SIGTERM', 143],
    ['SIGINT', 130],
  ] as const)('%s ends a boot with its result', async (signal, exitStatus) => {
    const result = join(scratchFolder(), 'result.json');
    // Nothing reads the output after its first chunk. The process has to end even though its output is blocked.
    const { child, exited } = start(['boot', '--bios', endlessRom(), '--result', result, '--timeout', '0']);
    await once(child.stdout, 'readable');
    child.kill(signal);
    expect(await exited).toEqual([null, signal]);
    expect(JSON.parse(readFileSync(result, 'utf8'))).toMatchObject({
      verdict: 'error',
      reason: 'interrupted',
      exitStatus,
    });
  });

  it('ends a suite with a report of what had finished', async (context) => {
    const cwd = scratchFolder();
    const tests = [
      { name: 'done', kernel: PROBE },
      { name: 'running', bios: endlessRom(), result: 'result.json', expectFailure: true },
      { name: 'waiting', kernel: PROBE },
    ];
    scratchFile('suite.yaml', JSON.stringify({ tests }), cwd);
    const { child, exited } = start(['test', 'suite.yaml', '--console', '--junit', 'report.xml'], undefined, cwd);
    await new Promise((resolve) => child.stdout.on('data', (chunk) => chunk.includes('some words') && resolve(0)));
    child.kill('SIGTERM');
    expect(await exited).toEqual([null, 'SIGTERM']);
    const [suite] = parseXml(requireTool(context, 'python3'), readFileSync(join(cwd, 'report.xml'))).children;
    expect(suite.children.map(({ children }) => children[0].tag)).toEqual(['system-out', 'error', 'skipped']);
    expect(JSON.parse(readFileSync(join(cwd, 'result.json'), 'utf8')).reason).toBe('interrupted');
  });
});

it('a suite exits after its last test, and does not wait out the timeout', async () => {
  const suite = scratchFile('suite.yaml', JSON.stringify({ tests: [{ name: 'a', kernel: PROBE, timeout: 100_000 }] }));
  expect((await zeropage(['test', suite])).status).toBe(0);
});

describe('a replay', () => {
  async function record(...args: string[]) {
    const recording = join(scratchFolder(), 'run.rec');
    const { status } = await zeropage(['boot', PROBE, ...args, '--record', recording], { input: 'typed\x04' });
    return { recording, status };
  }

  it.each([
    ['a timeout', ['--append', 'probe=spin', '--guest-timeout', '0.01'], 124],
    ['--fail-on', ['--append', 'probe=spin', '--fail-on', 'probe done'], 1],
  ])('of a run that ended by %s does not pass', async (_name, args, expected) => {
    const { recording, status } = await record(...args);
    const replay = await zeropage(['boot', '--replay', recording]);
    expect([status, replay.status]).toEqual([expected, expected]);
    expect(replay.stderr).toContain('the recorded run ended here');
  });

  it.each([[[]], [['--expect', 'probe kernel']]])('of a file that is cut does not pass, under %j', async (args) => {
    const { recording } = await record('--append', 'probe=echo');
    writeFileSync(recording, readFileSync(recording).subarray(0, -5));
    const { status, stderr } = await zeropage(['boot', '--replay', recording, ...args]);
    expect([status, stderr]).toEqual([2, expect.stringContaining('is cut short')]);
  });
});

describe('an option that is given twice', () => {
  it.each([
    `boot --share . --share ..`,
    `boot -m 64 --memory 128`,
    `boot --golden a --golden b`,
    `run --timeout 1 --timeout 2 -- true`,
    `test suite.yaml --junit a --junit b`,
    `serve --port 1 --port 2`,
  ])('is refused in %s', async (line) => {
    const { status, stderr } = await zeropage(line.split(' '));
    expect([status, stderr]).toEqual([2, expect.stringContaining('takes one value')]);
  });

  it('works for --append, and for the same value', async () => {
    const { stdout } = await zeropage(['boot', PROBE, '--append', 'a=1', '--append', 'b=2', '-m', '64', '-m', '64']);
    expect(stdout).toContain('a=1 b=2');
  });
});

it('a check that is weaker than it looks gets a warning', async () => {
  const echoed = await zeropage(['boot', PROBE, '--append', 'greet hello', '--expect', 'hello']);
  expect(echoed.stderr).toContain('is in the command line');
  expect((await zeropage(['boot', PROBE, '--fail-on', 'BUG|WARNING'])).stderr).toContain('as plain text');
});
