import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const COMPILE = '-m32 -O1 -g -ffreestanding -fno-pic -fno-stack-protector -fcf-protection=none -mgeneral-regs-only';
const LINK = '-nostdlib -static -Wl,-N,-Ttext=0x100100,--section-start=.multiboot=0x100000,--build-id=none';
export const SMP_GUEST_FLAGS = `${COMPILE} ${LINK}`;

const built = new Map<string, string>();

/** Compiles one of the kernels in guest/, and gives the options that boot it. */
export function smpGuest(context: Parameters<typeof requireTool>[0], name: 'races' | 'busy' | 'wiring') {
  const gcc = requireTool(context, 'gcc');
  if (!built.has(name)) {
    const kernel = join(scratchFolder(), `${name}.elf`);
    const source = join(import.meta.dirname, 'guest', `${name}.c`);
    execFileSync(gcc, [...SMP_GUEST_FLAGS.split(' '), source, '-o', kernel], { stdio: 'pipe' });
    built.set(name, kernel);
  }
  return { kernel: built.get(name), memory: 8, cpus: name === 'races' ? 2 : 4 };
}
