import { readProgramHeaders } from '../../../bios/elf.js';
import { readImage } from '../../../bios/load/image.js';
import { isElf } from '../../../bios/signatures.js';
import type { Architecture } from './registers.js';

/** gdb refuses symbols of one width on a target of the other, so it is first shown the kernel's own. */
export function architectureFor(kernel: Uint8Array | undefined): Architecture {
  if (!kernel) return 'i386:x86-64';
  const file = { name: 'the kernel', bytes: kernel };
  if (isElf(kernel)) return readProgramHeaders(file).bits === 32 ? 'i386' : 'i386:x86-64';
  const image = readImage(file);
  // Before protocol 2.12, a header does not say that its kernel is a 64-bit one.
  const narrow = image.kind === 'bzImage' && image.version >= 0x20c && !image.entries.includes('64');
  return narrow ? 'i386' : 'i386:x86-64';
}
