import type { Command } from 'commander';
import { MAX_KERNEL_SIZE } from '../../../bios/firmware.js';
import { InputError } from '../../../common/input-error.js';
import type { BootOptions } from '../../options/options.js';
import { addBootOptions } from './options.js';

const EXAMPLES = `
Examples:
  zeropage inspect bzImage
  zeropage inspect bzImage --initrd rootfs.cpio --memory 1G --entry 64
  zeropage inspect bzImage --json`;

async function explain(kernel: string, { json, ...options }: BootOptions & { json?: boolean }): Promise<void> {
  const { inspect } = await import('../../tools/inspect/index.js');
  const { formatInspection } = await import('../../tools/inspect/text.js');
  const { unpackKernel } = await import('../../../bios/load/gzip.js');
  const { readInput } = await import('../../node/files.js');
  const { checkOptions } = await import('../../options/settings.js');
  const { bootRequest } = await import('../../session/request.js');
  const request = bootRequest(checkOptions(options), readInput);
  const inspection = inspect(await unpackKernel(readInput(kernel, MAX_KERNEL_SIZE)), request);
  process.stdout.write(json ? `${JSON.stringify(inspection, null, 2)}\n` : formatInspection(inspection));
  if (inspection.problem) throw new InputError(inspection.problem);
}

export function register(program: Command): void {
  const command = program
    .command('inspect')
    .description("explain an image's headers, and where each part would be loaded")
    .argument('<KERNEL>', 'a bzImage, zImage, vmlinux, Multiboot image or EFI program')
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLES)
    .action(explain);
  addBootOptions(command);
}
