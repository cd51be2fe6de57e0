// Allocators for the two parts of the Wasm memory that fill in order: the pool of RAM, and the code arena. The first
// access to a page is a slow page fault on the host. If the Wasm memory is shared between threads, another thread reads
// these allocators and takes those faults ahead of time: see host/node/toucher.ts.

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

/** The other thread is woken each time that an allocator crosses a multiple of 256 KiB. */
const SIGNAL_SHIFT: u32 = 18;
/** The word that the other thread waits on, followed by the two allocators. */
export const ALLOCATORS: usize = memory.data(4 + 2 * i32(offsetof<BumpAllocator>()), 4);

export const hostPageAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4);
export const arenaAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4 + offsetof<BumpAllocator>());

function signal(): void {
  atomic.add<u32>(ALLOCATORS, 1);
  atomic.notify(ALLOCATORS, 1);
}
