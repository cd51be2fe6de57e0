import type { Command } from 'commander';
import type { BootOptions } from '../../options/options.js';
import { addBootOptions } from './options.js';

const EXAMPLES = `
Examples:
  zeropage serve
  zeropage serve build/bzImage --initrd rootfs.cpio --port 9000`;

export function register(program: Command): void {
  const command = program
    .command('serve')
    .description('the same machine in a browser tab')
    .argument('[KERNEL]', 'the kernel that the page starts with; by default the default guest')
    .option('--port <PORT>', 'a port on loopback: 8086 if it is free, and 0 takes any')
    .addHelpText('after', EXAMPLES);
  addBootOptions(command).action(
    async (kernel: string | undefined, { port, ...options }: BootOptions & { port?: string }) => {
      const { servePage } = await import('../serve/site.js');
      await servePage({ ...options, kernel }, port);
    },
  );
}
