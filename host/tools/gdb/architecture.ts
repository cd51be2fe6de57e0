import { kernelBits } from '../../../bios/load/image.js';
import type { Architecture } from './registers.js';

/**
 * The architecture that we report to gdb at first. It depends on whether the kernel is 32-bit or 64-bit, because gdb
 * refuses 32-bit symbols on a 64-bit target, and 64-bit symbols on a 32-bit target.
 */
export function architectureFor(kernel: Uint8Array | undefined): Architecture {
  return kernel && kernelBits({ name: 'the kernel', bytes: kernel }, 64) === 32 ? 'i386' : 'i386:x86-64';
}
