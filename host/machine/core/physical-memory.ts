import { PAGE } from '../../../common/numbers.js';
import { type BulkMemory, eachSegmentPart, type Segment } from '../../../devices/dma.js';
import { AddressSpace } from './address-space.js';

/** Accesses of up to this many bytes take a shortcut, because devices read descriptors and ring indexes very often. */
const SHORT = 64;

function isShortAccess(address: number, length: number): boolean {
  return length > 0 && length <= SHORT && address >= 0 && address < 2 ** 52 && (address % PAGE) + length <= PAGE;
}

/**
 * Accesses memory by physical address, with the addresses mapped as they are now (core-asm/memory/regions.ts). It never
 * performs MMIO.
 */
export class PhysicalMemory extends AddressSpace implements BulkMemory {
  readonly bounceBuffer = this.pages.bounceBuffer();

  override contains(address: number, length: number): boolean {
    const isOrdinary = address >= 0 && length > 0 && address + length < 2 ** 53;
    return isOrdinary ? Boolean(this.core.isMemory(address, length)) : super.contains(address, length);
  }

  override read(address: number, length: number): Uint8Array {
    const page = isShortAccess(address, length) ? this.pageAt(address) : -1;
    return (page >= 0 && this.pages.readResident(page, address % PAGE, length)) || super.read(address, length);
  }

  /**
   * Writes bytes. By default they go to the memory that a read would come from, even if that is ROM. Firmware and
   * debuggers need that. With `asGuest`, they go where the guest's own write would go.
   */
  override write(address: number, bytes: Uint8Array, asGuest = false): void {
    if (isShortAccess(address, bytes.length)) {
      const page = this.core.pageAtAddress(address, asGuest);
      if (page >= 0) this.pages.write(page, address % PAGE, bytes);
    } else this.eachPart(address, bytes.length, this.writer(bytes), (at) => this.core.pageAtAddress(at, asGuest));
  }

  scatter(segments: readonly Segment[], skip: number, start: number, end: number): void {
    eachSegmentPart(segments, skip, start, end, this.core.copyFromBounceBuffer);
  }

  gather(segments: readonly Segment[], skip: number, start: number, end: number): void {
    eachSegmentPart(segments, skip, start, end, this.core.copyToBounceBuffer);
  }

  protected pageAt(address: number): number {
    return this.core.pageAtAddress(address, false);
  }

  protected extentEnd(address: number): number {
    return this.core.boundaryAfter(address);
  }
}
