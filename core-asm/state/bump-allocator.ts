// The parts of the Wasm memory that are used up in order. A page's first touch can cost the host ten microseconds, so
// where the memory is shared, another thread touches the pages that come next: see host/node/toucher.ts.

/** The other thread waits on this word, which changes as frontiers move. They follow it. */
export const ALLOCATORS: usize = memory.data(4 + 2 * 12, 4);
const SIGNAL_SHIFT: u32 = 18;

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
    if ((taken ^ this.next) >> SIGNAL_SHIFT) signal();
    return taken;
  }
}

export const hostPageAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4);
export const arenaAllocator: BumpAllocator = changetype<BumpAllocator>(ALLOCATORS + 4 + offsetof<BumpAllocator>());

function signal(): void {
  atomic.add<u32>(ALLOCATORS, 1);
  atomic.notify(ALLOCATORS, 1);
}
