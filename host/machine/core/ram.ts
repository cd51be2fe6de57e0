import { alignDown, PAGE } from '../../../common/numbers.js';
import { AddressSpace } from './address-space.js';

export const PAGE_SIZE = PAGE;
const ZERO_PAGE = new Uint8Array(PAGE);

/**
 * All guest pages, however they are mapped now: what snapshots and checkpoints hold. Each has a fixed home address. For
 * main RAM that is its physical address, and devices' memory lies beyond all physical addresses.
 */
export class Ram extends AddressSpace {
  /** A page in place, only for reading and only until the next access. */
  viewPage(address: number): Uint8Array {
    return this.pages.view(this.pageAt(address)) ?? ZERO_PAGE;
  }

  /**
   * Like `write` for whole pages, before the first instruction, but `content` is called only once something accesses
   * one of them. A restored guest needs few of its pages.
   */
  defer(address: number, length: number, content: () => Uint8Array): void {
    const unused: number[] = [];
    this.eachPart(address, length, (page) => this.pages.isUnused(page) && unused.push(page));
    if (unused.length * PAGE === length) this.pages.defer(unused[0], unused.length, content);
    else this.write(address, content());
  }

  /** Sets all pages to zero, such as the flash chip's that a device has just filled. */
  clear(): void {
    for (const address of this.writtenPages()) this.fill(address, PAGE, 0);
  }

  /** The addresses of the pages that may have been written. All others are zero. */
  writtenPages(): number[] {
    return this.#written(false);
  }

  /** Like `writtenPages`, but only since the last call: for incremental snapshots. */
  takeRecentlyWrittenPages(): number[] {
    const addresses = this.#written(true);
    this.core.watchForWrites();
    return addresses;
  }

  protected pageAt(address: number): number {
    return this.core.pageAtHome(address);
  }

  protected extentEnd(address: number): number {
    return alignDown(address, PAGE) + PAGE;
  }

  #written(recently: boolean): number[] {
    const { core } = this;
    const addresses: number[] = [];
    for (let page = core.nextWrittenPage(0, recently); page >= 0; page = core.nextWrittenPage(page + 1, recently)) {
      addresses.push(core.homeOfPage(page));
    }
    return addresses;
  }
}
