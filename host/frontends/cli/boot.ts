import type { Command } from 'commander';
import type { BootOptions } from '../../options/options.js';
import { checkOption } from '../../options/settings.js';
import { addBootOptions } from './options.js';

const MORE_HELP = `
Standard output is the guest's serial console, and standard input goes to it.
At a terminal, Ctrl-A x quits and Ctrl-A h lists the other keys.

Exit status: 0 passed, 1 the guest failed, 2 bad arguments or a bad file,
124 timed out, 70 a fault of zeropage's own.

Examples:
  zeropage boot
  zeropage boot bzImage --initrd rootfs.cpio --expect 'login:'
  zeropage boot bzImage --entry efi --append nokaslr --symbols System.map
  zeropage boot bzImage --initrd rootfs.cpio --expect '# ' --save shell.zps
  echo 'uname -a; poweroff -f' | zeropage boot --restore shell.zps`;

export function register(program: Command): void {
  const command = program
    .command('boot')
    .description('boot an image and judge the run')
    .argument('[KERNEL]', "a bzImage, vmlinux, Multiboot image or EFI program; by default Debian's kernel with a shell")
    .addHelpText('after', MORE_HELP);
  // `--expect` and `--expect-regex` share one list, in the order in which they appear on the command line.
  const expect: (string | RegExp)[] = [];
  command.on('option:expect', (text: string) => expect.push(text));
  command.on('option:expect-regex', (source: string) =>
    expect.push(...(checkOption('expectRegex', source) as RegExp[])),
  );
  addBootOptions(command).action(async (kernel: string | undefined, options: BootOptions) => {
    const { bootOnStdio } = await import('./boot-on-stdio.js');
    process.exitCode = await bootOnStdio({ ...options, kernel, expect, expectRegex: undefined });
  });
}
