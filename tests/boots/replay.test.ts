import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { Pty } from '../support/terminal.js';

const ECHO = ['--append', 'probe=echo', '--entry', '64', '-m', '64M'];

async function record(kernel = probeKernel(), ...args) {
  const recording = join(scratchFolder(), 'run.rec');
  const run = await zeropage(['boot', kernel, ...ECHO, ...args, '--record', recording], { input: 'typed\x04' });
  expect([run.status, run.stdout]).toEqual([0, expect.stringMatching(/typed$/)]);
  return { recording, stdout: run.stdout };
}

test('a recording supplies the options, and a replay takes no new input', async () => {
  const { recording, stdout } = await record();
  for (const args of [[], [probeKernel(), ...ECHO, '--engine', 'interpreter']]) {
    expect(await zeropage(['boot', ...args, '--replay', recording], { input: 'other' })).toMatchObject({
      status: 0,
      stdout,
    });
  }
});

test('a replay refuses another guest, and attaches no file by itself', async () => {
  const kernel = scratchFile('bzImage', readFileSync(probeKernel()));
  const { recording } = await record(kernel, '--share', scratchFolder());
  const refusal = async (...args) => {
    const { status, stdout, stderr } = await zeropage(['boot', '--replay', recording, ...args]);
    expect([status, stdout]).toEqual([2, '']);
    return stderr;
  };
  expect(await refusal()).toMatch(/recorded with 1 --share/);
  expect(await refusal('--entry', '32')).toMatch(/recorded with --entry "64"/);
  appendFileSync(kernel, 'rebuilt');
  expect(await refusal()).toMatch(/recorded with another kernel/);
});

test.each([
  ['SIGTERM', 2, /error \(interrupted\): the recorded run ended here: SIGTERM/],
  ['SIGKILL', 2, /error \(interrupted\): .* is cut short/],
])('a run that %s ends still replays', async (signal, expected, message) => {
  const recording = join(scratchFolder(), 'run.rec');
  const pty = new Pty([process.execPath, CLI, 'boot', probeKernel(), ...ECHO, '--record', recording]);
  onTestFinished(() => pty.close());
  await pty.waitFor(/probe done/);
  for (const word of ['one', 'two']) {
    pty.type(word);
    await pty.waitFor(new RegExp(`^(one)?${word}$`, 'm'));
  }
  process.kill(pty.pid, signal);
  await pty.exited;
  const { status, stdout, stderr } = await zeropage(['boot', '--replay', recording]);
  expect([status, stdout, stderr]).toEqual([
    expected,
    expect.stringMatching(/done\s+one/),
    expect.stringMatching(message),
  ]);
});
