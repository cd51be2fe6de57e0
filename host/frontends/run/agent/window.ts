/**
 * The window is a buffer in the memory of the agent (process 1 in the guest), which the host writes to directly. We use
 * it because a serial line is too slow for files, and any faster device would need a driver that the kernel may lack.
 * The agent writes a stamp at the start of each page of the window, so that the host can find the page in guest RAM.
 */
import { MIB, PAGE } from '../../../../common/numbers.js';
import type { Ram } from '../../../machine/core/ram.js';

const WINDOW_SIZE = MIB;
const STAMP = new Uint32Array(new TextEncoder().encode('zeropage').buffer);
/**
 * The most searches for the window that a guest can trigger. We limit them because each search visits every written
 * page of RAM.
 */
const MAX_SEARCHES = 32;

/**
 * The page's index in the window, or -1 if it has no stamp for this request. A stamp is the 8 bytes "zeropage", then
 * two 32-bit numbers: the number of the agent's request for task bytes, and the page's index.
 */
function stampedIndex(page: Uint8Array, request: number): number {
  if (page[0] !== (STAMP[0] & 0xff)) return -1;
  const [low, high, stamped, index] = new Int32Array(page.slice(0, 16).buffer);
  const matches = low === STAMP[0] && high === STAMP[1] && stamped === request;
  return matches && index >= 0 && index < WINDOW_SIZE / PAGE ? index : -1;
}

export class Window {
  #searches = 0;

  /**
   * For each page of the window, `pages` holds the physical addresses at which it was last found. A page has two
   * addresses if the kernel was migrating it.
   */
  constructor(public pages: number[][] = []) {}

  locate(ram: Ram, request: number): void {
    if (++this.#searches > MAX_SEARCHES) return;
    this.pages = Array.from({ length: WINDOW_SIZE / PAGE }, () => []);
    for (const address of ram.writtenPages()) this.pages[stampedIndex(ram.viewPage(address), request)]?.push(address);
  }

  /**
   * Writes as much of `bytes` as fits in the window, and only to pages that have the right stamp. Returns the number of
   * bytes written.
   */
  fill(ram: Ram, request: number, bytes: Uint8Array): number {
    const piece = bytes.subarray(0, WINDOW_SIZE);
    const indexes = Array.from({ length: Math.ceil(piece.length / PAGE) }, (_, index) => index);
    const addressesOf = (index: number): number[] =>
      (this.pages[index] ?? []).filter((address) => stampedIndex(ram.read(address, 16), request) === index);
    if (indexes.some((index) => addressesOf(index).length === 0)) this.locate(ram, request);
    for (const index of indexes) {
      const page = new Uint8Array(PAGE);
      page.set(piece.subarray(index * PAGE, (index + 1) * PAGE));
      for (const address of addressesOf(index)) ram.write(address, page);
    }
    return piece.length;
  }
}
