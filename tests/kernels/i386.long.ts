import { readFileSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { selftestPrograms } from '../boots/selftests/build.js';
import { zeropage } from '../support/cli.js';
import { scriptedGuest } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { buildKernel } from './build.js';

const CONFIG = { '64BIT': false, M686: true, X86_LEGACY_VM86: true, FUTEX: true };

beforeEach((context) => {
  for (const tool of ['gcc', 'make', 'flex', 'bison', 'bc']) requireTool(context, tool);
});

// Debian's own 32-bit kernels are built without the vm86 call, and there the selftest only skips.
test("the kernel's entry_from_vm86 selftest passes on a kernel that has the call", async () => {
  const { bzImage } = await buildKernel(CONFIG);
  const data = (await selftestPrograms()).get('entry_from_vm86_32');
  const { initrd } = await scriptedGuest('686', '', [{ path: 'selftest', data, mode: 0o755 }]);
  const line = 'rdinit=/bin/busybox -- sh -c "/selftest; echo status $? in the end; read _"';
  const options = ['--initrd', initrd, '--append', line, '--expect', 'as init process', '--expect', ' in the end'];
  const { stdout, stderr } = await zeropage(['boot', bzImage, ...options]);
  expect(stdout, stderr).toMatch(/^status 0 /m);
  expect(stdout).toContain('Exited vm86 mode due to #BR');
  expect(stdout).not.toContain('[FAIL]');
});

test("a real kernel's KUnit results become subtests", async () => {
  const { bzImage } = await buildKernel({ ...CONFIG, KUNIT: true, KUNIT_EXAMPLE_TEST: true });
  // With no ACPI this kernel cannot power off, so the run ends at its next step.
  const suite = `tests: [{ name: KUnit, kernel: ${bzImage}, append: kunit.enable=1, ktap: true, expect: Freeing unused }]`;
  const report = scratchFile('report.xml', '');
  const { status, stderr } = await zeropage(['test', scratchFile('kunit.yaml', suite), '--junit', report]);
  expect(status, stderr).toBe(0);
  expect(readFileSync(report, 'utf8')).toMatch(/<testcase [^>]*example_skip_test[^>]*>\s*<skipped/);
});
