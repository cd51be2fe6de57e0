import { expect, test } from 'vitest';
import { selftestPrograms } from '../boots/selftests/build.js';
import { zeropage } from '../support/cli.js';
import { scriptedGuest } from '../support/guests.js';
import { requireTool } from '../support/tools.js';
import { buildKernel } from './build.js';

// Debian's own 32-bit kernels are built without the vm86 call, and there the selftest only skips.
test("the kernel's entry_from_vm86 selftest passes on a 32-bit kernel that has the call", async (context) => {
  for (const tool of ['gcc', 'make', 'flex', 'bison', 'bc']) requireTool(context, tool);
  const { bzImage } = await buildKernel({ '64BIT': false, M686: true, X86_LEGACY_VM86: true, FUTEX: true });
  const data = (await selftestPrograms()).get('entry_from_vm86_32');
  const { initrd } = await scriptedGuest('686', '', [{ path: 'selftest', data, mode: 0o755 }]);
  const line = 'rdinit=/bin/busybox -- sh -c "/selftest; echo status $?; read _"';
  const options = ['--initrd', initrd, '--append', line, '--expect-regex', 'status \\d+\\s'];
  const { stdout, stderr } = await zeropage(['boot', bzImage, ...options]);
  expect(stdout, stderr).toMatch(/^status 0\s/m);
  expect(stdout).toContain('[OK]\tExited vm86 mode due to #BR');
  expect(stdout).not.toMatch(/\[FAIL\]|vm86 not supported/);
});
