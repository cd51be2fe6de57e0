import { alignDown, PAGE } from '../../../common/numbers.js';
import { AddressSpace } from './address-space.js';

export const PAGE_SIZE = PAGE;
const ZERO_PAGE = new Uint8Array(PAGE);

/**
 * All guest pages, regardless of how they are mapped now. Snapshots and checkpoints use this view. Each page has a
 * fixed "home address". For main RAM that is its physical address, and for device memory it lies above all physical
 * addresses.
 */
export class Ram extends AddressSpace {
  /** Returns a read-only view of a page. The view is valid until the next access to guest memory. */
  viewPage(address: number): Uint8Array {
    return this.pages.view(this.pageAt(address)) ?? ZERO_PAGE;
  }

  /**
   * A lazy `write` of whole pages, for use before the first instruction. `content` is called only when one of the pages
   * is accessed. This speeds up a restore, because a restored guest touches few of its pages.
   */
  defer(address: number, length: number, content: () => Uint8Array): void {
    const isDeferred = length > 0 && address >= 0 && this.pages.defer(address, length / PAGE, content);
    if (!isDeferred) this.write(address, content());
  }

  /** Sets all pages to zero, including any that a device has already filled, such as those of the flash chip. */
  clear(): void {
    for (const address of this.writtenPages()) this.fill(address, PAGE, 0);
  }

  /** The addresses of the pages that may have been written. All others are zero. */
  writtenPages(): number[] {
    return this.#written(false);
  }

  /** Like `writtenPages`, but returns only the pages written since the last call. Incremental snapshots use this. */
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
