import type { Command } from 'commander';
import type { SuiteOptions } from '../suite/run-suite.js';
import { collect } from './options.js';

const EXAMPLES = `
Examples:
  zeropage test boots.yaml
  zeropage test boots.yaml --shard 2/4 --junit report.xml

A suite:
  defaults: { memory: 256M, timeout: 60 }
  tests:
    - name: reaches its early console
      kernel: build/bzImage
      matrix: { entry: [16, 32, 64, efi] }
      expect: [Linux version, BIOS-e820]`;

export function register(program: Command): void {
  program
    .command('test')
    .description('run a suite of boots')
    .argument('<SUITE>', 'a YAML file')
    .option('-j, --jobs <N>', 'how many tests run at once; by default one per core')
    .option('--shard <I/N>', 'run every Nth test, from the Ith')
    .option('--only <NAME>', 'run this test alone (repeatable)', collect)
    .option('--junit <FILE>', 'write a JUnit XML report')
    .option('--coverage <FILE>', 'write the lines that the tests ran, merged, for lcov')
    .option('--strict', 'refuse a suite, and fail a test, that would get a warning')
    .option('--update', 'rewrite the golden files')
    .option('--console', 'copy each console to standard output, one test at a time')
    .option('--schedule <N>', "run under this schedule, in place of each test's own")
    .option('--list', 'check the suite and print the names of its tests')
    .addHelpText('after', EXAMPLES)
    .action(async (file: string, options: SuiteOptions) => {
      const { runSuite } = await import('../suite/run-suite.js');
      process.exitCode = await runSuite(file, options);
    });
}
