/**
 * Finds the kernel's log in guest memory, with no symbols and no help from the guest. The search starts at the IDT,
 * which Linux keeps at the start of its .bss. The log is nearby: in .data just below the IDT, or further up in .bss.
 */
import { MIB, PAGE } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { OOPS } from './messages.js';
import { type PrintkRing, ringsInPage } from './printk-ring.js';

const CR0_PAGING = 1n << 31n;
const EFER_LONG_MODE_ACTIVE = 1n << 10n;
/**
 * The lowest kernel address, by word size. With any split between user and kernel space, Linux runs at or above this
 * address, and its decompressor runs below it.
 */
const KERNEL_SPACE = { 4: 2n ** 30n, 8: 2n ** 63n };
/** How far from the IDT the kernel's data may reach. Lockdep alone adds 12 MiB to .bss. */
const IMAGE_REACH = 32 * MIB;
/**
 * The search stops after this many candidate printk rings. A real kernel has only a few: its built-in ring, at most one
 * larger ring, and stale copies left by its decompressor.
 */
const CANDIDATE_LIMIT = 16;
/**
 * GCC gives this alignment to a structure as large as `printk_ringbuffer`. To save time, a first pass tries only
 * addresses with this alignment.
 */
const USUAL_ALIGNMENT = 32;
const CRASH_TEXT = new RegExp(`${OOPS.source}|Kernel panic - not syncing: [^%]`);
/** For a kernel before 5.10: how many bytes of its log are taken before and after the first sign of a crash. */
const CONTEXT = { before: 2 * PAGE, after: 4 * PAGE };

function wordSize({ cpu }: Core): 4 | 8 {
  return cpu.get('efer') & EFER_LONG_MODE_ACTIVE ? 8 : 4;
}

/** The physical address of the IDT, if the guest has set up the CPU as Linux does. */
export function kernelIdt(core: Core): number | undefined {
  const { cpu } = core;
  const base = cpu.field('idtr.base');
  return cpu.get('cr0') & CR0_PAGING && base >= KERNEL_SPACE[wordSize(core)] ? cpu.translate(base) : undefined;
}

/**
 * Finds the printk ring that is in use, within `reach` bytes of the IDT. With Infinity it searches all written RAM,
 * which takes tens of milliseconds.
 */
export function findRing(core: Core, idt: number, reach = IMAGE_REACH): PrintkRing | undefined {
  const pages = core.ram.writtenPages().filter((page) => Math.abs(page - idt) <= reach);
  const outwards = [...pages.filter((page) => page < idt).reverse(), ...pages.filter((page) => page >= idt)];
  const word = wordSize(core);
  return findAligned(core, outwards, USUAL_ALIGNMENT, true) ?? findAligned(core, outwards, word, false);
}

/**
 * Searches `pages` for the ring in use, at addresses with this alignment. With `onlyBuiltIn`, it gives up as soon as it
 * finds that the kernel has moved on from its built-in ring.
 */
function findAligned(core: Core, pages: number[], alignment: number, onlyBuiltIn: boolean): PrintkRing | undefined {
  const word = wordSize(core);
  const found: PrintkRing[] = [];
  for (const page of pages) {
    for (const ring of ringsInPage(core, page, word, alignment)) {
      if (ring.layout.pointer) return ring;
      if (onlyBuiltIn) return undefined;
      found.push(ring);
    }
    if (found.length >= CANDIDATE_LIMIT) break;
  }
  // The kernel has moved to a larger ring, which starts as a copy of the built-in one. So the ring in use is the one
  // with the most records. On a tie, choose the one that was found later.
  return found.sort((a, b) => a.recordCount - b.recordCount).at(-1);
}

/**
 * Finds the lines around a crash for a kernel before 5.10, whose log is a single buffer in .bss with the text in order.
 * We search only above the IDT. The format strings of the crash messages are in .rodata, below the IDT, so they are
 * never mistaken for a crash.
 */
export function findCrashText(core: Core, idt: number): string[] {
  const { memory } = core;
  const decoder = new TextDecoder('latin1');
  for (const page of core.ram.writtenPages()) {
    if (page < idt || page > idt + IMAGE_REACH / 2) continue;
    // Read 64 extra bytes, to catch a message that crosses into the next page.
    const at = decoder.decode(memory.read(page, PAGE + 64)).search(CRASH_TEXT);
    if (at < 0) continue;
    const around = memory.read(Math.max(0, page + at - CONTEXT.before), CONTEXT.before + CONTEXT.after);
    return decoder.decode(around).match(/[ -~]{6,}/g) ?? [];
  }
  return [];
}
