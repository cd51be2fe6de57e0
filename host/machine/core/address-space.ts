import { PAGE } from '../../../common/numbers.js';
import type { GuestMemory } from '../../../devices/processor.js';
import type { GuestPages } from './guest-pages.js';
import type { MemoryExports } from './memory-exports.js';

/** Visits the part of a range that lies in one guest page. `skipped` is the part's offset within the range. */
type PartVisitor = (page: number, offset: number, skipped: number, size: number) => void;

/** Reads and writes memory by address. A subclass defines which guest page each address maps to. */
export abstract class AddressSpace implements GuestMemory {
  constructor(
    protected readonly core: MemoryExports,
    protected readonly pages: GuestPages,
  ) {}

  /** The guest page at an address, or a negative number if there is none. */
  protected abstract pageAt(address: number): number;

  /** Returns an end address such that the range from `address` up to it is either all mapped or all unmapped. */
  protected abstract extentEnd(address: number): number;

  contains(address: number, length: number): boolean {
    if (!(address >= 0)) return false;
    // An empty range may lie at the very end of memory.
    if (length === 0) return this.pageAt(address) >= 0 || this.pageAt(address - 1) >= 0;
    for (let at = address; at < address + length; at = this.extentEnd(at)) if (this.pageAt(at) < 0) return false;
    // This is false if the address is so large that `address + length` rounds back to `address`.
    return address + length > address;
  }

  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    const hasHoles = !this.contains(address, length);
    if (hasHoles) bytes.fill(0xff);
    this.eachPart(address, length, (page, offset, skipped, size) => {
      const content = this.pages.view(page);
      if (content) bytes.set(size === PAGE ? content : content.subarray(offset, offset + size), skipped);
      else if (hasHoles) bytes.fill(0, skipped, skipped + size);
    });
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    this.eachPart(address, bytes.length, this.writer(bytes));
  }

  fill(address: number, length: number, value: number): void {
    this.eachPart(address, length, (page, offset, _skipped, size) => this.pages.fill(page, offset, size, value));
  }

  protected writer(bytes: Uint8Array): PartVisitor {
    return (page, offset, skipped, size) => this.pages.write(page, offset, bytes.subarray(skipped, skipped + size));
  }

  /** Calls `visit` for each page's part of a range, and skips the parts that are unmapped. */
  protected eachPart(address: number, length: number, visit: PartVisitor, pageAt = (at: number) => this.pageAt(at)) {
    const end = Math.min(address + length, Number.MAX_SAFE_INTEGER);
    for (let at = Math.max(address, 0); at < end; ) {
      const page = pageAt(at);
      const offset = at % PAGE;
      const next = page < 0 ? this.extentEnd(at) : Math.min(end, at - offset + PAGE);
      if (page >= 0) visit(page, offset, at - address, next - at);
      at = next;
    }
  }
}
