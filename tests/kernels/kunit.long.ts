import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, zeropage } from '../support/cli.js';
import { scratchFile } from '../support/scratch.js';
import { buildKernel, requireBuildTools } from './build.js';

test("the manual's KUnit suite reports a real kernel's results", async (context) => {
  requireBuildTools(context);
  const { bzImage } = await buildKernel({ ACPI: true, KUNIT: true, KUNIT_TEST: true, KUNIT_EXAMPLE_TEST: true });
  const [, suite] = /```yaml kunit\n([^`]*)```/.exec(readFileSync(join(ROOT, 'docs/suites.md'), 'utf8'));
  const cwd = dirname(scratchFile('kunit.yaml', suite));
  scratchFile('.kunit/arch/x86/boot/bzImage', readFileSync(bzImage), cwd);
  const { status, stdout, stderr } = await zeropage(['test', 'kunit.yaml', '--junit', 'report.xml'], { cwd });
  expect(status, stdout + stderr).toBe(0);
  const report = readFileSync(join(cwd, 'report.xml'), 'utf8');
  expect(report).toMatch(/<testcase [^>]*example_simple_test/);
  expect(report).toMatch(/<testcase [^>]*example_skip_test[^>]*>\s*<skipped/);
});
