import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readLcov } from '../host/tools/coverage/guests.js';
import { runProgram, zeropage } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';
import { buildKernel, requireBuildTools } from './build.js';

test('genhtml renders the coverage of a boot under KASLR, from the setup code to init', async (context) => {
  requireBuildTools(context);
  const genhtml = requireTool(context, 'genhtml', 'lcov');
  const config = { DEBUG_KERNEL: true, DEBUG_INFO_NONE: false, DEBUG_INFO_DWARF5: true, RANDOMIZE_BASE: true };
  const { bzImage, tree } = await buildKernel(config, { variables: ['CFLAGS_KERNEL=-g', 'AFLAGS_KERNEL=-g'] });
  const files = ['vmlinux', 'arch/x86/boot/setup.elf', 'arch/x86/boot/compressed/vmlinux'];
  const cwd = scratchFolder();
  const boot = ['boot', bzImage, '--entry', '16', '--expect', 'Kernel Offset: 0x', '--expect', 'end Kernel panic'];
  const symbols = files.flatMap((file) => ['--symbols', join(tree, file)]);
  const covered = await zeropage([...boot, ...symbols, '--coverage', 'boot.info'], { cwd });
  expect(covered.stdout).toContain('Kernel Offset: 0x');
  expect(covered.stdout).toBe((await zeropage(boot)).stdout);
  expect(readLcov(join(cwd, 'boot.info')).functions).toMatchObject({
    go_to_protected_mode: 1,
    choose_random_location: 1,
    extract_kernel: 1,
    __startup_64: 1,
    start_kernel: 1,
    panic: 1,
    kernel_restart: 0,
  });
  expect(await runProgram(genhtml, ['boot.info', '-o', 'html'], { cwd })).toMatchObject({ status: 0 });
});
