import { beforeEach, expect, test } from 'vitest';
import { selftestPrograms } from '../boots/selftests/build.js';
import { zeropage } from '../support/cli.js';
import { scriptedGuest } from '../support/guests.js';
import { requireTool } from '../support/tools.js';
import { buildKernel } from './build.js';

const CONFIG = { '64BIT': false, M686: true, X86_LEGACY_VM86: true, FUTEX: true };

beforeEach((context) => {
  for (const tool of ['gcc', 'make', 'flex', 'bison', 'bc']) requireTool(context, tool);
});

// Debian's own 32-bit kernels are built without the vm86 system call, so on them the selftest only skips.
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
