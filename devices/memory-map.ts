/**
 * The interface with which a device maps its own memory into the physical address space, or redirects a range of
 * addresses.
 */

/**
 * Memory that belongs to a device, such as a frame buffer or a flash chip. It starts as zeros. Snapshots and gdb's
 * checkpoints hold its content, so the device does not save the content itself.
 */
export interface MemoryBlock {
  readonly size: number;
  /** The content itself, not a copy. It is only for reading: a change has to go through `write`. */
  readonly bytes: Uint8Array;
  write(offset: number, bytes: Uint8Array): void;
  /**
   * Returns the offsets of the 4 KiB pages that may have been written since the last call. The list can include pages
   * that were only read, and it can differ between the engines. So it must not affect anything that the guest sees.
   */
  takeDirtyPages(): number[];
}

/**
 * Where the accesses to a `MemoryWindow` go: to a `MemoryBlock`, to main RAM from the address `ram` on, or to the MMIO
 * bus.
 */
export type MemoryTarget = { block: MemoryBlock; offset?: number } | { ram: number } | 'mmio';

/** Where a window lies, and where its accesses go. Addresses, sizes and offsets are multiples of 4 KiB. */
export interface Mapping {
  base: number;
  size: number;
  /** Instruction fetches go to the same target as reads. */
  read: MemoryTarget;
  /** If writes have the same target as reads, they are as fast as writes to RAM. */
  write: MemoryTarget | 'ignore';
}

/**
 * A range of physical addresses that a device can move or redirect at any time, even during an access. Snapshots do
 * not hold the mapping: the device sets it again from its registers after `reset` and `load`.
 */
export interface MemoryWindow {
  /** Replaces the mapping. Setting an unchanged mapping again costs nothing. */
  map(mapping: Mapping): void;
  unmap(): void;
}

export interface MemoryMap {
  /**
   * Creates a block. Call it only while the machine is being built: snapshots identify blocks by their creation order.
   */
  createBlock(name: string, size: number): MemoryBlock;
  /**
   * Creates a window, which is not mapped yet. An `over-ram` window, such as shadow RAM or the VGA window, hides any
   * main RAM that it overlaps. An `under-ram` window, such as a BAR, is hidden by main RAM. If two windows of the same
   * layer overlap, the one created later takes precedence.
   */
  createWindow(layer: 'over-ram' | 'under-ram'): MemoryWindow;
}
