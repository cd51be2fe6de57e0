// Runs test harnesses from Debian's packages, unchanged. The first qemu-system-x86_64 on their PATH is a link to
// zeropage-qemu.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readdirSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cacheFolder, makeStagingFolder, publish } from '../../images/cache.js';
import { debianRoot } from '../debian/root-image.js';
import { requireBuildTools } from '../kernels/build.js';
import { runProgram } from '../support/cli.js';
import { debianPackage } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { QEMU_CLI } from './support.js';

const FAILING_SUITE = `
static void always_fails(struct kunit *test) { KUNIT_EXPECT_EQ(test, 1, 2); }
static struct kunit_case failing_cases[] = { KUNIT_CASE(always_fails), {} };
static struct kunit_suite failing_suite = { .name = "failing", .test_cases = failing_cases };
kunit_test_suite(failing_suite);
`;
/**
 * Kernel options for nolibc's tests, which share the KUnit build. PCI is needed because without it ACPI does not start,
 * and the guest cannot power off.
 */
const CONFIG = ['BLK_DEV_INITRD', 'DEVTMPFS', 'TMPFS', 'PCI'].flatMap((name) => ['--kconfig_add', `CONFIG_${name}=y`]);

function withLink() {
  const folder = scratchFolder();
  symlinkSync(QEMU_CLI, join(folder, 'qemu-system-x86_64'));
  return { PATH: folder + delimiter + process.env.PATH };
}

/** Returns a separate kernel source tree, because kunit.py needs a tree in which nothing has been built. */
async function sourceTree() {
  const { root, version } = await debianPackage('linux-source-6.12');
  const tree = join(cacheFolder(), 'kernel-trees', `${version}-kunit`);
  if (existsSync(tree)) return tree;
  const staging = makeStagingFolder();
  const archive = readdirSync(join(root, 'usr/src')).find((name) => name.startsWith('linux-source-'));
  await runProgram('tar', ['-xf', join(root, 'usr/src', archive), '--strip-components=1'], { cwd: staging });
  appendFileSync(join(staging, 'lib/kunit/kunit-example-test.c'), FAILING_SUITE);
  publish(staging, tree);
  return tree;
}

test('kunit.py passes a suite that passes, and fails one that fails', async (context) => {
  requireBuildTools(context);
  const options = { cwd: await sourceTree(), env: withLink() };
  const args = ['tools/testing/kunit/kunit.py', 'run', '--arch=x86_64', '--kunitconfig=lib/kunit', ...CONFIG];
  const run = (suite: string) => runProgram(requireTool(context, 'python3'), [...args, suite], options);
  expect(await run('example')).toMatchObject({ status: 0, stdout: expect.stringMatching(/Ran \d+ tests: passed: /) });
  expect(await run('failing')).toMatchObject({ status: 1, stdout: expect.stringContaining('Ran 1 tests: failed: 1') });
});

test("nolibc's make run reports its tests", async (context) => {
  requireBuildTools(context);
  requireTool(context, 'rsync');
  const tree = await sourceTree();
  const args = ['-C', 'tools/testing/selftests/nolibc', 'run', 'ARCH=x86_64', `O=${join(tree, '.kunit')}`];
  const { stdout, stderr } = await runProgram('make', args, { cwd: tree, env: withLink() });
  expect(stdout, stderr).toMatch(/\d{3} test\(s\): +\d{3} passed, +\d+ skipped, +0 failed/);
});

test('debvm-run gives a login, and ends when the guest powers off', async (context) => {
  requireTool(context, 'debugfs', 'e2fsprogs');
  const [{ root }, { disk }] = [await debianPackage('debvm'), await debianRoot()];
  const env = { ...process.env, ...withLink() };
  const child = spawn(join(root, 'usr/bin/debvm-run'), ['-i', disk, '--', '-snapshot'], { env });
  onTestFinished(() => void child.stdin.end('\x01x'));
  child.stdin.on('error', () => {});
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (bytes) => {
      output += bytes;
    });
  }
  const shows = (text: string) => vi.waitFor(() => expect(output).toContain(text), { timeout: 600_000 });
  await shows('login: ');
  child.stdin.write('root\n');
  await shows(':~# ');
  child.stdin.write('false; echo status $? on $(findmnt -no SOURCE /); poweroff\n');
  expect(await once(child, 'close')).toEqual([0, null]);
  expect(output).toContain('status 1 on /dev/vda');
});
