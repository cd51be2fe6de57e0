import { AddressSpace } from './address-space.js';

/** Memory by physical address, as the core's table of regions maps it now. It never accesses a device. */
export class PhysicalMemory extends AddressSpace {
  /**
   * By default, a write changes the memory that reads come from, even ROM, as firmware and debuggers need. With
   * `asGuest`, it goes where the guest's own write would go.
   */
  override write(address: number, bytes: Uint8Array, asGuest = false): void {
    this.eachPart(address, bytes.length, this.writer(bytes), (at) => this.core.pageAtAddress(at, asGuest));
  }

  protected pageAt(address: number): number {
    return this.core.pageAtAddress(address, false);
  }

  protected extentEnd(address: number): number {
    return this.core.boundaryAfter(address);
  }
}
