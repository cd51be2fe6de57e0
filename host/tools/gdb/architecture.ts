import { kernelBits } from '../../../bios/load/image.js';
import type { Architecture } from './registers.js';

/** gdb refuses 32-bit symbols on a 64-bit target and the reverse, so the target starts with the kernel's width. */
export function architectureFor(kernel: Uint8Array | undefined): Architecture {
  return kernel && kernelBits({ name: 'the kernel', bytes: kernel }, 64) === 32 ? 'i386' : 'i386:x86-64';
}
