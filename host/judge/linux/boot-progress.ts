import type { Machine } from '../../machine/machine.js';
import { withoutPrefix } from './messages.js';

/** The messages that show how far Linux has booted, in order, each with the name of its stage. */
const MILESTONES: [RegExp, string][] = [
  [/Decompressing Linux/, 'decompressor'],
  [/Booting the kernel|Linux version /, 'kernel'],
  [/Run \S+ as init process/, 'user space'],
];

/**
 * Messages that give the real cause of a later failure, such as a panic. The failure's own message does not name it.
 * The likeliest cause comes first.
 */
const CAUSES = [
  /Initramfs unpacking failed|rootfs image is not initramfs|initrd .*(?:overwritten|too large)|RAMDISK: Couldn't find/,
  /^(?:Failed to execute \S+ \(error|Starting init: .* couldn't execute it)/,
  /: error while loading shared libraries: |^FATAL: kernel too old|CPU does not support x86-64-v\d|CPU ISA level is/,
  /^(?:traps: )?\S+\[1\]:? (?:segfault at|trap |general protection)/,
  /^Out of memory: Kill/,
  /^This kernel requires (?:an? \S+ CPU|the following features)/,
  /^\w+-compressed data is corrupt|^(?:Decoding failed|uncompression error|Out of memory while allocating)/,
];
const ANY_CAUSE = new RegExp(CAUSES.map(({ source }) => source).join('|'));
const CAUSE_LIMIT = 300;

/** Follows a boot from the point where the firmware hands over to the kernel. */
export class BootProgress {
  /** The line that most likely explains a failure that comes later. */
  cause: string | undefined;
  #causeRank = CAUSES.length;
  #reached = -1;

  get stage(): string | undefined {
    return MILESTONES[this.#reached]?.[1];
  }

  readKernelLine(line: string): void {
    for (let next = this.#reached + 1; next < MILESTONES.length; next++) {
      if (MILESTONES[next][0].test(line)) this.#reached = next;
    }
    this.readForCause(withoutPrefix(line));
  }

  readForCause(text: string): void {
    const rank = ANY_CAUSE.test(text) ? CAUSES.findIndex((pattern) => pattern.test(text)) : CAUSES.length;
    if (rank >= this.#causeRank) return;
    this.#causeRank = rank;
    this.cause = text.slice(0, CAUSE_LIMIT);
  }
}

const CR0_PAGING = 1n << 31n;

/**
 * Guesses the boot stage of a Linux kernel that was entered in real mode and has left that mode, but has printed
 * nothing yet. The 64-bit kernel runs in the upper half of the address space, and its decompressor in the lower. The
 * 32-bit kernel runs with paging on, and its decompressor with paging off.
 */
export function stageAfterSetup({ stage, core: { cpu } }: Machine): string | undefined {
  if (stage !== 'real-mode setup' || cpu.mode === 'real') return undefined;
  const isKernel = cpu.mode === 'protected' ? cpu.get('cr0') & CR0_PAGING : cpu.get('rip') >> 63n;
  return isKernel ? 'kernel' : 'decompressor';
}
