import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CLI, ROOT, runProgram, zeropage } from '../../../support/cli.js';
import { probeKernel } from '../../../support/guests.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { printingRom, THEN } from '../../../support/tiny-guests.js';

const PROBE = probeKernel();

/** Runs a line of shell, in which `zeropage` is the built CLI. */
function shell(line: string) {
  return runProgram('bash', ['-c', `set -o pipefail; zeropage() { '${process.execPath}' '${CLI}' "$@"; }; ${line}`]);
}

describe('zeropage boot', () => {
  it('puts the console alone on stdout, and in the log, and writes the result', async () => {
    const cwd = scratchFolder();
    scratchFile('mon noyau é', readFileSync(PROBE), cwd);
    const run = await zeropage(['boot', 'mon noyau é', '--log', 'l ö g', '--result', 'r.json', '--stats'], { cwd });
    expect(run.status).toBe(0);
    expect(run.stdout).toMatch(/^zeropage probe kernel.*probe done\r?\n$/s);
    expect(run.stderr).toMatch(/translated instructions\n.*zeropage: pass \(poweroff\)/s);
    expect(readFileSync(join(cwd, 'l ö g'), 'utf8')).toBe(run.stdout);
    expect(JSON.parse(readFileSync(join(cwd, 'r.json'), 'utf8'))).toMatchObject({
      verdict: 'pass',
      reason: 'poweroff',
      message: expect.any(String),
      instructions: expect.any(Number),
      guestSeconds: expect.any(Number),
      wallSeconds: expect.any(Number),
    });
  });

  it('gives the guest the same input from a pipe and from a file', async () => {
    const input = scratchFile('input', 'héllo\x04');
    const run = (redirect: string) =>
      shell(`${redirect} zeropage boot '${PROBE}' --append probe=echo --result /dev/stdout`);
    const [piped, redirected] = [await run(`cat '${input}' | cat |`), await run(`< '${input}'`)];
    expect(piped.stdout).toContain('héllo');
    expect(piped.stdout.replace(/"wallSeconds".*/, '')).toBe(redirected.stdout.replace(/"wallSeconds".*/, ''));
  });

  it('ends although stdin stays open', async () => {
    const child = spawn(process.execPath, [CLI, 'boot', PROBE]);
    expect((await once(child, 'exit'))[0]).toBe(0);
    child.stdin.end();
  });

  it('looks for texts and patterns in the order given', async () => {
    const args = ['--expect', 'probe kernel', '--expect-regex', '^cmdline: \\w+', '--expect', 'probe done'];
    expect((await zeropage(['boot', PROBE, ...args])).stderr).toContain(
      'pass (expected): the console showed "probe done"',
    );
  });

  it('exits with the status of its verdict', async () => {
    expect((await zeropage(['boot', PROBE, '--append', 'probe=debug-exit'])).status).toBe(0x21);
    expect((await zeropage(['boot', PROBE, '--append', 'probe=spin', '--timeout', '0.1'])).status).toBe(124);
  });

  it('says why a PCR is still zero after a boot by the BIOS', async () => {
    const { status, stderr } = await zeropage(['boot', PROBE, '--tpm', '--expect-pcr', `4=${'1'.repeat(40)}`]);
    expect(status).toBe(1);
    expect(stderr).toMatch(/fail \(pcr\).*nothing has extended it.*try --entry efi/);
  });

  it('colours its verdict on request, and never under NO_COLOR', async () => {
    const stderr = async (env: object) => (await zeropage(['boot', PROBE], { env: { ...env } })).stderr;
    expect(await stderr({ FORCE_COLOR: '1', NO_COLOR: '' })).toContain('\x1b[32m');
    expect(await stderr({ FORCE_COLOR: '1', NO_COLOR: '1' })).not.toContain('\x1b');
  });

  it("takes QEMU's words", async () => {
    const initrd = scratchFile('initrd', 'x');
    const qemu = ['-kernel', PROBE, '-initrd', initrd, '-append', '-kernel a', '-nographic', '-m', '64', '-smp', '1'];
    const ours = ['boot', PROBE, '--initrd', initrd, '--append', '-kernel a', '--memory', '64M'];
    const { stdout } = await zeropage(qemu);
    expect(stdout).toContain('-kernel a');
    expect(stdout).toBe((await zeropage(ours)).stdout);
  });
});

describe('bad input gets one line and status 2', () => {
  it.each([
    ['a missing kernel', () => ['nothing'], 'nothing does not exist'],
    ['an empty kernel', () => [scratchFile('k', '')], 'empty'],
    ['a folder', () => [scratchFolder()], 'is a folder'],
    ['an endless device', () => ['/dev/zero'], 'is a device'],
    ['a file that is no kernel', () => [`${ROOT}package.json`], 'package.json'],
    ['a mistyped flag', () => [PROBE, '--memroy', '1'], 'Did you mean --memory?'],
    ['a flag with one dash', () => [PROBE, '-memory', '64'], 'Did you mean --memory?'],
    ['a bad value', () => [PROBE, '-m', 'big'], '--memory takes a size'],
    ['a flag of QEMU that we lack', () => [PROBE, '-hda', 'x'], 'Use --disk FILE'],
    ["QEMU's -cpu, which is our --cpu", () => [PROBE, '-cpu', 'max,-sse2'], 'every x86-64 CPU has sse2'],
    ["QEMU's network", () => [PROBE, '-netdev', 'user'], 'Use --net'],
    ['a flag of another command', () => [PROBE, '--copy=x'], "'--copy' here. It belongs to zeropage run."],
    ["a stock image's name", () => ['cloud-amd64'], '"$(zeropage images path cloud-amd64)"'],
    ['a trace of a TPM that is not there', () => [PROBE, '--trace', 'tpm'], '--trace tpm needs --tpm'],
    ['a trace of no launch', () => [PROBE, '--tpm', '--trace', 'launch'], '--trace launch needs --secure-launch'],
    ['-kernel with no file', () => ['-kernel', '-nographic'], '-kernel needs a file'],
    ['an output in a missing folder', () => [PROBE, '--result', 'no/where'], 'its folder does not exist'],
  ])('%s', async (_name, args, cause) => {
    const { status, stdout, stderr } = await zeropage(['boot', ...args()]);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/^zeropage: .*\n$/);
    expect(stderr).toContain(cause);
  });

  it.each([
    ['bot', 'Did you mean boot?'],
    ['run --record x -- true', 'It belongs to zeropage boot.'],
    ['images lst', 'Did you mean list?'],
    ['images path probe --initrd', 'has no initrd'],
  ])('zeropage %s', async (line, cause) => {
    const { status, stderr } = await zeropage(line.split(' '));
    expect(status).toBe(2);
    expect(stderr).toMatch(/^zeropage: .*\n$/);
    expect(stderr).toContain(cause);
  });

  it('an output that would overwrite the kernel, by another name', async () => {
    const kernel = scratchFile('kernel', readFileSync(PROBE));
    symlinkSync(kernel, `${kernel}.log`);
    const { status, stderr } = await zeropage(['boot', kernel, '--log', `${kernel}.log`]);
    expect([status, readFileSync(kernel)]).toEqual([2, readFileSync(PROBE)]);
    expect(stderr).toContain('would overwrite it');
  });

  it.each([
    ['run kernel --result kernel -- true', 'KERNEL and --result'],
    ['run kernel --disk data --result data -- true', '--disk and --result'],
    ['run kernel --copy data:/tmp/ --log data -- true', '--copy and --log'],
    ['test suite.yaml --junit suite.yaml', 'SUITE and --junit'],
    ['test suite.yaml --junit kernel', 'KERNEL and --junit'],
  ])('%s, which would overwrite an input', async (line, both) => {
    const cwd = scratchFolder();
    const files = { kernel: readFileSync(PROBE), data: 'data', 'suite.yaml': 'tests: [{ name: a, kernel: kernel }]' };
    for (const [name, content] of Object.entries(files)) scratchFile(name, content, cwd);
    const { status, stderr } = await zeropage(line.split(' '), { cwd });
    expect(status).toBe(2);
    expect(stderr).toContain(`is given for both ${both}`);
    for (const [name, content] of Object.entries(files)) {
      expect(readFileSync(join(cwd, name))).toEqual(Buffer.from(content));
    }
  });
});

describe('standard output', () => {
  const endless = () =>
    `zeropage boot --bios '${scratchFile('rom', printingRom(`${'x'.repeat(49_999)}\n`, THEN.again))}'`;
  const tenLines = Array(10).fill(`--expect $'\\n'`).join(' ');

  it('loses nothing to a slow reader', async () => {
    const { status, stdout } = await shell(`${endless()} ${tenLines} | (sleep 1; wc -c)`);
    expect([status, stdout.trim()]).toEqual([0, '500000']);
  });

  it('says that it was closed, and still gives the verdict', async () => {
    const { status, stderr } = await shell(`${endless()} ${tenLines} | head -c 1`);
    expect(status).toBe(0);
    expect(stderr).toMatch(/^zeropage: standard output was closed.*\nzeropage: pass \(expected\).*\n$/);
  });

  it('ends a run that has no other purpose by closing', async () => {
    expect((await shell(`${endless()} | head -c 1`)).status).toBe(141);
  });

  it('is no pass when the disk is full', async () => {
    const { status, stderr } = await shell(`zeropage boot '${PROBE}' > /dev/full`);
    expect(status).toBe(2);
    expect(stderr).toContain('standard output cannot be written (ENOSPC)');
  });
});

it('--version is that of the package, and every command has examples in its help', async () => {
  const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  expect((await zeropage(['--version'])).stdout).toBe(`${version}\n`);
  for (const command of ['boot', 'run', 'test', 'inspect', 'images', 'images fetch', 'serve']) {
    expect((await zeropage([...command.split(' '), '--help'])).stdout).toMatch(
      new RegExp(`Examples:\\n.*zeropage ${command}`),
    );
  }
});

it('images with no command lists them', async () => {
  expect(await zeropage(['images'])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^cloud-amd64 /m) });
});
