import { existsSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { InputError } from '../../../common/input-error.js';
import { EXIT_STATUS } from '../../judge/result.js';
import { guardAgainstOldPasses } from '../../node/old-pass.js';
import { packageFile } from '../../node/package-files.js';
import { OutOfTimeError } from '../../node/pipes.js';
import { guardStdio } from '../../node/stdio.js';
import { say } from '../../node/streams.js';
import { register as boot } from './boot.js';
import { register as images } from './images.js';
import { register as inspect } from './inspect.js';
import { refuseRepeats } from './options.js';
import { translateQemuOptions } from './qemu.js';
import { register as run } from './run.js';
import { register as serve } from './serve.js';
import { endProcess } from './supervise.js';
import { register as test } from './test.js';

const COMMANDS = new Map(Object.entries({ boot, run, test, inspect, images, serve }));

const EXAMPLES = `
Examples:
  zeropage boot                                a Linux shell
  zeropage boot bzImage --expect 'login:'      pass or fail, and why
  zeropage run bzImage -- uname -r             one command in the guest
  zeropage test boots.yaml --junit boots.xml   a suite of boots
  zeropage boot --help                         a command's options`;

/**
 * Builds the command-line parser. If `name` is a known command, only that command is set up, which speeds up start-up.
 */
function createProgram(name: string): Command {
  const { version } = JSON.parse(readFileSync(packageFile('#package.json'), 'utf8'));
  const program = new Command('zeropage')
    .description('An x86 PC emulator that boots real kernels, repeats every run, and says why a boot failed.')
    .version(version)
    .addHelpText('after', EXAMPLES)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError: (text) => say(describeUsageError(text)) })
    .hook('preAction', (_, command) => refuseStockName(command));
  const named = COMMANDS.get(name);
  for (const register of named ? [named] : COMMANDS.values()) register(program);
  for (const command of program.commands) refuseRepeats(command);
  return program;
}

/**
 * Rewrites Commander's error message as one line. If an unknown option belongs to another command, the line names that
 * command.
 */
function describeUsageError(text: string): string {
  const line = text
    .replace(/^error: /, '')
    .trim()
    .replace('\n', ' ');
  const flag = /^unknown option '(--[\w-]+)/.exec(line)?.[1];
  const owners = createProgram('').commands.filter(({ options }) => options.some(({ long }) => flag && long === flag));
  if (owners.length === 0) return line;
  return `unknown option '${flag}' here. It belongs to ${owners.map((each) => `zeropage ${each.name()}`).join(', ')}.`;
}

/**
 * Explains the mistake if a stock image's name was given in place of a kernel file. Only `zeropage run` accepts such
 * names.
 */
async function refuseStockName(command: Command): Promise<void> {
  const [kernel] = command.args;
  if (!['boot', 'inspect', 'serve'].includes(command.name()) || kernel === undefined || existsSync(kernel)) return;
  if (!(await import('../../../images/stock.js')).isStockName(kernel)) return;
  throw new InputError(`${kernel} does not exist. For the stock kernel, give "$(zeropage images path ${kernel})".`);
}

function exitStatusFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_STATUS.badInput;
  if (error instanceof InputError) {
    say(error.message);
    return error instanceof OutOfTimeError ? EXIT_STATUS.timeout : EXIT_STATUS.badInput;
  }
  say(`this is a fault of zeropage's own:\n${error instanceof Error ? error.stack : error}`);
  return EXIT_STATUS.error;
}

export async function runProgram(): Promise<void> {
  guardStdio();
  guardAgainstOldPasses(process.argv.slice(2));
  process.on('uncaughtException', (error) => process.exit(exitStatusFor(error)));
  await parseAndRun();
}

async function parseAndRun(): Promise<void> {
  try {
    const program = createProgram(process.argv[2]);
    const args = translateQemuOptions(process.argv.slice(2), program);
    // Make a bare `images` mean `images list`. We do not register `list` as Commander's default subcommand, because a
    // mistyped subcommand would then be taken as an argument of `list`.
    if (args.length === 1 && args[0] === 'images') args.push('list');
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    const mayAsk = error instanceof InputError && process.stdin.isTTY;
    if (mayAsk && (await (await import('./ask-mirror.js')).askForMirror(error))) return parseAndRun();
    process.exitCode = exitStatusFor(error);
  }
  await endProcess();
}
