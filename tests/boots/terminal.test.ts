import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { CLI, zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { Pty } from '../support/terminal.js';

const [CTRL_A, CTRL_C, CTRL_D, ESC] = ['\x01', '\x03', '\x04', '\x1b'];

describe('the default guest at a terminal', { sequential: true }, () => {
  let pty: Pty;
  let recording: string;
  let log: string;

  beforeAll(async () => {
    const folder = scratchFolder();
    [recording, log] = [join(folder, 'run.rec'), join(folder, 'run.log')];
    pty = new Pty([process.execPath, CLI, 'boot', '--record', recording, '--log', log]);
    await pty.waitFor(/\n\/ #\s*$/);
  });
  afterAll(() => pty.close());

  test('has a shell with colours, UTF-8 and a history behind the arrow keys', async () => {
    expect(pty.text).not.toMatch(/job control|unstable|Call Trace/);
    expect(await pty.run('printf é€ | xxd -p')).toBe('c3a9e282ac');
    pty.screen.clear();
    pty.type("printf '\\033[31m%s\\033[m\\n' é$((++n))\r");
    await pty.waitFor(/^é1\n.*#\s*$/m);
    expect(pty.screen.buffer.active.getLine(1).getCell(0).getFgColor()).toBe(1);
    pty.type(`${ESC}[A\r`);
    await pty.waitFor(/^é2\n.*#\s*$/m);
  });

  test("knows the terminal's size, also when it changes, and the date", async () => {
    expect(await pty.run('stty size')).toBe('30 100');
    pty.resize(35, 120);
    await expect.poll(() => pty.run('stty size'), { timeout: 60_000 }).toBe('35 120');
    expect(Math.abs(Number(await pty.run('date +%s')) - Date.now() / 1000)).toBeLessThan(60);
  });

  test('edits a file with vi', async () => {
    pty.type('vi /tmp/note\r');
    await pty.waitFor(/(~\n){33}- \/tmp\/note/);
    pty.type(`ifirst\rthird${ESC}`);
    await pty.waitFor(/^first\nthird\n.*^- \/tmp\/note \[Modified\]/ms);
    pty.type(`${ESC}[A`);
    await pty.waitFor(/\[Modified\] 1\/2/);
    pty.type(`osecond${ESC}`);
    await pty.waitFor(/^first\nsecond\nthird\n.*^- /ms);
    pty.type(':wq\r');
    await pty.waitFor(/\n\/ #\s*$/);
    expect(await pty.run('cat /tmp/note')).toBe('first\nsecond\nthird');
  });

  test('takes Ctrl-C as an interrupt of its own job', async () => {
    pty.type("sh -c 'echo $((6 * 7)); exec sleep 100'\r");
    await pty.waitFor(/^42$/m);
    pty.type(CTRL_C);
    await pty.waitFor(/\^C\n.*#\s*$/);
    pty.type('echo status $?\r');
    await pty.waitFor(/^status 130\n.*#\s*$/m);
  });

  test('loses nothing of a 64 KiB paste', async () => {
    const line = (index) => `${createHash('sha256').update(String(index)).digest('hex').slice(1)}\n`;
    const paste = Array.from({ length: 1024 }, (_, index) => line(index)).join('');
    pty.type('echo $((6 * 8)); sha256sum\r');
    await pty.waitFor(/^48$/m);
    pty.type(paste.replaceAll('\n', '\r') + CTRL_D);
    const [, digest] = await pty.waitFor(/([\da-f]{64}) {2}-\n.*#\s*$/);
    expect([paste.length, digest]).toEqual([65536, createHash('sha256').update(paste).digest('hex')]);
  });

  test('gets a break from Ctrl-A b, which Linux takes as SysRq', async () => {
    await pty.run('echo 1 >/proc/sys/kernel/sysrq');
    pty.type(`${CTRL_A}bh`);
    await pty.waitFor(/sysrq: HELP/);
  });

  test('leaves a recording that replays to identical bytes', async () => {
    pty.type('poweroff -f\r');
    expect(await pty.exited).toBe(0);
    const { status, stdoutBytes, stderr } = await zeropage(['boot', '--replay', recording]);
    expect([status, stderr]).toEqual([0, expect.stringContaining('poweroff')]);
    expect(stdoutBytes.length).toBeGreaterThan(65536);
    expect(stdoutBytes.equals(readFileSync(log))).toBe(true);
  });
});

describe('the terminal', () => {
  const SCRIPT = `stty -g; sh -c 'echo "pid $$"; exec "$@"' sh "$@"; echo "status $?"; stty -g`;

  /** Starts the probe in its mode that echoes keys. The terminal's settings are printed before and after the run. */
  async function echoing(nodeOptions = []) {
    const command = [process.execPath, ...nodeOptions, CLI, 'boot', probeKernel(), '--append', 'probe=echo'];
    const pty = new Pty(['sh', '-c', SCRIPT, 'sh', ...command]);
    onTestFinished(() => pty.close());
    const [, settings, pid] = await pty.waitFor(/^(\S+)\npid (\d+)\n.*probe done/s);
    return { pty, settings, pid: Number(pid) };
  }

  const faultOnSignal = () => [
    '--import',
    scratchFile('fault.mjs', "process.on('SIGUSR2', () => { throw new Error('a fault'); });"),
  ];

  test.each([
    ['Ctrl-A x', 0, ({ pty }) => pty.type(`${CTRL_A}x`)],
    ['a power-off', 0, ({ pty }) => pty.type(CTRL_D)],
    ['SIGHUP', 129, ({ pid }) => process.kill(pid, 'SIGHUP')],
    ['SIGINT', 130, ({ pid }) => process.kill(pid, 'SIGINT')],
    ['SIGTERM', 143, ({ pid }) => process.kill(pid, 'SIGTERM')],
    ['an error of ours', 70, ({ pid }) => process.kill(pid, 'SIGUSR2'), faultOnSignal],
  ])('is put back after %s', async (_, status, end, nodeOptions) => {
    const run = await echoing(nodeOptions?.());
    const { pty, settings } = run;
    pty.type(`${ESC}[?1049h${ESC}[?1hfull screen`);
    await pty.waitFor(/^\s*full screen$/);
    end(run);
    await pty.exited;
    expect(pty.text).toMatch(new RegExp(`status ${status}\n${settings}$`));
    expect([pty.screen.buffer.active.type, pty.screen.modes.applicationCursorKeysMode]).toEqual(['normal', false]);
  });

  test('shows help for Ctrl-A h, and passes on Ctrl-A Ctrl-A', async () => {
    const { pty } = await echoing();
    pty.type(`${CTRL_A}h`);
    await pty.waitFor(/^Ctrl-A x +quit$/m);
    pty.type(`${CTRL_A}${CTRL_A}xyz`);
    await pty.waitFor(/^xyz$/m);
  });

  test('is left alone by a background job', async () => {
    const command = [process.execPath, CLI, 'boot', probeKernel()];
    const pty = new Pty(['bash', '-mc', '"$@" & wait $!; echo "status $?"', 'bash', ...command]);
    onTestFinished(() => pty.close());
    expect((await pty.waitFor(/status (\d+)/))[1]).toBe('0');
  });
});
