// Allocators for the two parts of the Wasm memory that are filled in address order: the pool of host pages, and the
// code arena (engine/arena.ts).
//
// The first access to a page of the Wasm memory causes a slow page fault in the host's OS. If the Wasm memory is
// shared, a helper thread reads these allocators and touches the next pages ahead of time: see host/node/toucher.ts.

@unmanaged
export class BumpAllocator {
  start: usize;
  next: usize;
  end: usize;

  open(start: usize, end: usize): void {
    this.start = start;
    this.next = start;
    this.end = end;
  }

  // @inline
  take(bytes: usize): usize {
    const taken = this.next;
    this.next = taken + bytes;
    assert(this.next <= this.end, 'an allocator has run past its end');
    if ((taken ^ this.next) >> SIGNAL_SHIFT) signal();
    return taken;
  }
}

/** The helper thread is woken each time that an allocator crosses a multiple of 2^18 bytes (256 KiB). */
const SIGNAL_SHIFT: u32 = 18;
/** The address of the word that the helper thread waits on. The two allocators follow that word. */
export const ALLOCATORS: usize = memory.data(4 + 2 * i32(offsetof<BumpAllocator>()), 4);

export const hostPageAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4);
export const arenaAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4 + offsetof<BumpAllocator>());

function signal(): void {
  atomic.add<u32>(ALLOCATORS, 1);
  atomic.notify(ALLOCATORS, 1);
}
