import type { Command } from 'commander';
import { InputError } from '../../../common/input-error.js';
import { addBootOptions, collect } from './options.js';

const MORE_HELP = `
Exit status: the command's; 125 if the guest failed around it, 124 if it timed out.

Examples:
  zeropage run -- uname -a
  zeropage run bzImage --copy ./my-test:/usr/bin/ -- my-test --verbose
  zeropage run --share . -- ./my-test
  zeropage run arch/x86/boot/bzImage --root / --load ./my.ko -- ./my-test`;

/** Splits the operands at `--`. Commander removes `--` from them, so we find its position in the original arguments. */
function splitOperands(operands: string[], hasRoot: boolean): [kernel: string | undefined, command: string[]] {
  const dashes = process.argv.indexOf('--', 2);
  const length = dashes < 0 ? 0 : process.argv.length - dashes - 1;
  if (length === 0 && !hasRoot)
    throw new InputError('run needs a command after --, as in: zeropage run bzImage -- uname -r');
  const kernels = operands.slice(0, operands.length - length);
  if (kernels.length > 1) throw new InputError(`run takes one kernel before --, not "${kernels.join(' ')}".`);
  return [kernels[0], operands.slice(kernels.length)];
}

export function register(program: Command): void {
  const command = program
    .command('run')
    .description('run one command in a guest; its streams and exit status become ours')
    .usage('[options] [KERNEL] -- CMD [ARG...]')
    .argument('[KERNEL]', "a kernel or a stock image's name; by default Debian's")
    .argument('[CMD...]', 'the command and its arguments, after --')
    .option('--copy <HOST:GUEST>', 'put a file or folder in the guest, with its libraries (repeatable)', collect)
    .option('--env <NAME=VALUE>', 'set a variable for the command (repeatable)', collect)
    .option('--root <DIR>', "a folder as the guest's root; writes stay in memory. With no CMD: a shell")
    .option('--load <MODULE>', 'load a module by name or file, after those it depends on (repeatable)', collect)
    .option('--modules <DIR>', "the kernel's modules; found unasked in a package or a build tree")
    .option('--no-cache', 'boot afresh, and keep no booted machine for the next run')
    .addHelpText('after', MORE_HELP);
  addBootOptions(command).action(async () => {
    const { runCommand } = await import('../run/run-command.js');
    process.exitCode = await runCommand(
      ...splitOperands(command.args, command.opts().root !== undefined),
      command.opts(),
    );
  });
}
