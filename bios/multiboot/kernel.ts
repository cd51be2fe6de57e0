/** What both versions of Multiboot have in common: placing the kernel and its modules, and describing the screen. */

import { hasMagic } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { HIGH_MEMORY, VGA_TEXT } from '../../common/physical-map.js';
import { address64, struct, u8, u32 } from '../../common/struct.js';
import type { NamedBytes } from '../firmware.js';
import { EXTENDED_MEMORY } from '../layout.js';
import { endOf, Placement } from '../load/placement.js';
import type { FrameBuffer, Region } from '../load/plan.js';
import type { RamSplit } from '../memory-map.js';

export const MAX_COMMAND_LINE = 0xffff;

export interface Module {
  start: number;
  end: number;
  string: string;
}

/** Places the segments before anything else, so that a kernel may be linked at any address in RAM. */
export function placeSegments(name: string, segments: readonly Region[], ram: RamSplit): Placement {
  if (Math.max(...segments.map(endOf)) > HIGH_MEMORY) {
    throw new InputError(`${name} loads above 4 GiB, which a kernel that starts in 32-bit mode cannot reach.`);
  }
  const placement = new Placement(name, ram, 0);
  for (const segment of segments) placement.put(segment);
  return placement;
}

/** Where the memory after a kernel begins. */
export function endOfKernel(segments: readonly Region[]): number {
  return Math.max(EXTENDED_MEMORY, ...segments.map(endOf));
}

/**
 * Places the modules right after the kernel, as GRUB and QEMU do, because small kernels map only the start of memory.
 */
export function placeModules(placement: Placement, files: readonly NamedBytes[], floor: number): Module[] {
  let end = floor;
  return files.map(({ name, bytes, line }, index) => {
    const start = placement.putLow(`module ${index}`, [bytes], end);
    end = start + bytes.length;
    // The default module string is the file's name without its folder, so that moving the file does not change a run.
    return { start, end, string: line ?? name.split(/[/\\]/).at(-1) ?? '' };
  });
}

/**
 * The boot loader name that is reported to the kernel.
 *
 * Most loaders put the kernel's file name at the start of the command line, but GRUB 2 does not, and neither do we. A
 * kernel such as Xen drops the first word as being the file name, unless it finds "GRUB " in the loader's name. So if
 * the kernel's file contains the string "GRUB ", we report a name that contains it too. Other kernels get plain
 * "zeropage", because they may print the name, and users compare that output with golden logs.
 */
export function loaderName({ bytes }: NamedBytes): string {
  const first = 'G'.charCodeAt(0);
  for (let at = bytes.indexOf(first); at >= 0; at = bytes.indexOf(first, at + 1)) {
    if (bytes[at + 5] === 0 && hasMagic(bytes, at, 'GRUB ')) return 'zeropage (compatible with GRUB 2)';
  }
  return 'zeropage';
}

/**
 * The frame buffer description, which is the same in Multiboot 1 and 2. For RGB, colour fields follow these 24 bytes.
 */
const framebuffer = struct(
  { address: address64(0), pitch: u32(8), width: u32(12), height: u32(16), depth: u8(20), type: u8(21) },
  24,
);
const [RGB, EGA_TEXT] = [1, 2];

/**
 * Describes the frame buffer, or the text screen if there is none. Multiboot lets a loader ignore a graphics request.
 */
export function describeScreen(screen: FrameBuffer | undefined): number[] {
  if (!screen) {
    return [...framebuffer.encode({ address: VGA_TEXT, pitch: 160, width: 80, height: 25, depth: 16, type: EGA_TEXT })];
  }
  const colours = screen.colours.flatMap(({ position, size }) => [position, size]);
  return [...framebuffer.encode({ ...screen, type: RGB }), ...colours];
}
