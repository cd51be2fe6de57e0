// Bulk DMA goes through a bounce buffer in the Wasm memory. The host fills or empties the buffer with one system call.
// The core copies between the buffer and a transfer's scattered guest pages, because that loop is far faster in Wasm
// than in JavaScript.

import { BOUNCE_BUFFER, BOUNCE_BUFFER_END, PAGE_MASK, PAGE_SIZE } from '../state/layout';
import { makeRoom } from './eviction';
import { hostPageForHost, isUnused } from './host-pages';
import { noteWrite } from './physical';
import { guestPageAt, isGuestPage, isPlainRam, nextBoundary } from './regions';

export function bounceBufferStart(): usize {
  return BOUNCE_BUFFER;
}

export function bounceBufferEnd(): usize {
  return BOUNCE_BUFFER_END;
}

/**
 * Whether a read of the physical range would go entirely to guest pages, and not to MMIO. The range must not be empty.
 */
export function isMemory(address: f64, length: f64): bool {
  const end = u64(address) + u64(length);
  if (isPlainRam(u64(address)) && isPlainRam(end - 1)) return true;
  for (let at = u64(address); at < end; at = nextBoundary(at)) if (!isGuestPage(guestPageAt(at, false))) return false;
  return true;
}

/**
 * Copies from the bounce buffer to guest physical memory. It writes as the CPU would, except that it drops any bytes
 * that would go to the MMIO bus.
 */
export function copyFromBounceBuffer(address: f64, offset: u32, length: u32): void {
  assert(BOUNCE_BUFFER + offset + length <= BOUNCE_BUFFER_END);
  for (let done: u32 = 0; done < length; ) {
    const physical = u64(address) + done;
    const inPage = u32(physical) & PAGE_MASK;
    const size = min(length - done, PAGE_SIZE - inPage);
    const page = guestPageAt(physical, true);
    if (isGuestPage(page)) {
      makeRoom();
      const host = hostPageForHost(page) + inPage;
      noteWrite(host, size);
      memory.copy(host, BOUNCE_BUFFER + offset + done, size);
    }
    done += size;
  }
}

/**
 * Copies from guest physical memory to the bounce buffer. A page that has never been used reads as zeros, and is not
 * given a host page. An address with no memory behind it reads as 0xff.
 */
export function copyToBounceBuffer(address: f64, offset: u32, length: u32): void {
  assert(BOUNCE_BUFFER + offset + length <= BOUNCE_BUFFER_END);
  for (let done: u32 = 0; done < length; ) {
    const physical = u64(address) + done;
    const inPage = u32(physical) & PAGE_MASK;
    const size = min(length - done, PAGE_SIZE - inPage);
    const page = guestPageAt(physical, false);
    const target = BOUNCE_BUFFER + offset + done;
    makeRoom();
    if (!isGuestPage(page)) memory.fill(target, 0xff, size);
    else if (isUnused(page)) memory.fill(target, 0, size);
    else memory.copy(target, hostPageForHost(page) + inPage, size);
    done += size;
  }
}
