// The parts of the Wasm memory that are used up in order. A page's first touch can cost the host ten microseconds, so
// where the memory is shared, another thread touches the pages that come next: see host/node/toucher.ts.

/** The other thread waits on this word, which changes as frontiers move. They follow it. */
export const FRONTIERS: usize = memory.data(4 + 2 * 12, 4);
const SIGNAL_SHIFT: u32 = 18;

@unmanaged
export class Frontier {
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

export const frameFrontier: Frontier = changetype<Frontier>(FRONTIERS + 4);
export const arenaFrontier: Frontier = changetype<Frontier>(FRONTIERS + 4 + offsetof<Frontier>());

function signal(): void {
  atomic.add<u32>(FRONTIERS, 1);
  atomic.notify(FRONTIERS, 1);
}
