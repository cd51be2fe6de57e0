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
   * The offsets of the 4 KiB pages that may have been written since the last call. The list can have pages that were
   * only read, and can differ between the engines, so nothing that the guest sees may depend on it.
   */
  takeDirtyPages(): number[];
}

/** Where a window's accesses go: to a block, to main RAM from a physical address on, or to the MMIO bus. */
export type MemoryTarget = { block: MemoryBlock; offset?: number } | { ram: number } | 'mmio';

/** Addresses, sizes and offsets are multiples of 4 KiB. */
export interface Mapping {
  base: number;
  size: number;
  /** Instruction fetches go to the same target as reads. */
  read: MemoryTarget;
  /** Writes are as fast as those to RAM when they have the same target as reads. */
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
  /** Call it while the machine is built. Snapshots identify blocks by the order in which they were created. */
  createBlock(name: string, size: number): MemoryBlock;
  /**
   * Creates a window, which is not mapped yet. Where it overlaps main RAM, it takes precedence only if it is
   * `over-ram`, as shadow RAM and the VGA window are. A BAR is `under-ram`. If two windows of the same layer overlap,
   * the one created later takes precedence.
   */
  createWindow(layer: 'over-ram' | 'under-ram'): MemoryWindow;
}
