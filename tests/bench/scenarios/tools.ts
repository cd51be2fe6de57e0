/** Scenarios for snapshots, warm starts, coverage, profiles and runs under many schedules. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { INIT_BANNER } from '../../../images/busybox.js';
import { debianPackage } from '../../../images/debian/packages.js';
import { stockImage } from '../../../images/stock.js';
import { CLI } from '../../support/cli.js';
import { zeropageArguments } from '../contenders.js';
import { type Command, EXITED } from '../measure.js';
import { WAIT } from '../workloads.js';
import { emulated, makeGuest, type Scenario, type Scenarios } from './scenario.js';

/** Restores a snapshot and runs a command. For comparison, QEMU does a cold boot up to the same output. */
async function restore(folder: string): Promise<Scenario> {
  const command = 'echo "answer $((6 * 7))"\n';
  const cold = await makeGuest(folder, 'cloud-amd64', command + WAIT);
  const snapshot = join(folder, 'shell.snapshot');
  const save = [...zeropageArguments(await stockImage('cloud-amd64')), '--expect', '/ # ', '--save', snapshot];
  execFileSync(process.execPath, save, { stdio: 'pipe' });
  return {
    ...emulated(cold, [{ row: "start to a command's output", to: 'answer 42' }]),
    zeropage: { argv: [CLI, 'boot', '--restore', snapshot], input: command },
  };
}

/** Times `zeropage run` with its cache filled. The peer is the same command with `--no-cache`. */
async function warmRun(): Promise<Scenario> {
  const argv = [CLI, 'run', '--', 'true'];
  execFileSync(process.execPath, argv, { stdio: 'pipe' });
  const cold = async (): Promise<Command> => ({
    argv: argv.toSpliced(2, 0, '--no-cache'),
    exits: true,
  });
  return { spans: [{ row: 'run -- true', to: EXITED }], zeropage: { argv, exits: true }, peers: { cold } };
}

/**
 * Times a boot with coverage or profiling, against the same boot without it. The time runs until the process exits,
 * because the tool writes its file last.
 */
async function observed(folder: string, tool: 'coverage' | 'profile'): Promise<Scenario> {
  const image = await stockImage('cloud-amd64');
  const argv = [...zeropageArguments(image), '--expect', INIT_BANNER];
  const options = [`--${tool}`, join(folder, tool)];
  if (tool === 'coverage') {
    const { root } = await debianPackage('linux-image-cloud-amd64-dbg');
    options.push('--symbols', join(root, `usr/lib/debug/boot/vmlinux-${image.release}`));
  }
  return {
    spans: [{ row: `boot with --${tool}`, to: EXITED }],
    zeropage: { argv: [...argv, ...options], exits: true },
    peers: { plain: async () => ({ argv, exits: true }) },
  };
}

async function schedules(): Promise<Scenario> {
  const run = (...options: string[]): string[] => [CLI, 'run', '--cpus', '2', ...options, '--', 'true'];
  execFileSync(process.execPath, run(), { stdio: 'pipe' });
  const spans = [{ row: '100 schedules of run -- true', to: EXITED }];
  return { spans, zeropage: { argv: run('--schedules', '1-100'), exits: true }, peers: {} };
}

export const TOOLS: Scenarios = {
  'smp-schedules': schedules,
  restore,
  'warm-run': warmRun,
  coverage: (folder) => observed(folder, 'coverage'),
  profile: (folder) => observed(folder, 'profile'),
};
