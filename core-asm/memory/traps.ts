// Breakpoints and watchpoints, together called traps. The guest sets its traps in the debug registers. The host sets
// further traps, which the guest cannot see. A page with a breakpoint has no fast path for fetches, and a page with a
// watchpoint has no fast path for data accesses. Only the slow paths therefore have to check for traps.

import { cpu, debugAddress } from '../state/cpu';
import { PAGE_SIZE } from '../state/layout';
import { leaveEngine } from '../state/time';

export const enum Access {
  Read = 1,
  Write = 2,
  Execute = 4,
  Port = 8,
}

@unmanaged
class Trap {
  linear: u64;
  length: u32;
  access: u32;
}

const MAX_HOST_TRAPS: u32 = 256;
const HOST_TRAPS: usize = memory.data(MAX_HOST_TRAPS * 16, 8);
let hostTrapCount: u32 = 0;

/** The linear address of the host trap that was hit last. */
export let hostTrapAddress: u64 = 0;
let watchpointHit: bool = false;

// @inline
function hostTrap(index: u32): Trap {
  return changetype<Trap>(HOST_TRAPS + index * 16);
}

export function removeHostTraps(): void {
  hostTrapCount = 0;
}

export function insertHostTrap(linear: u64, length: u32, access: u32): bool {
  if (hostTrapCount === MAX_HOST_TRAPS) return false;
  const trap = hostTrap(hostTrapCount++);
  trap.linear = linear;
  trap.length = max<u32>(length, 1);
  trap.access = access;
  return true;
}

// @inline
function overlaps(start: u64, length: u64, otherStart: u64, otherLength: u64): bool {
  return start - otherStart < otherLength || otherStart - start < length;
}

function findHostTrap(linear: u64, length: u32, access: u32): Trap | null {
  for (let index: u32 = 0; index < hostTrapCount; index++) {
    const trap = hostTrap(index);
    if (trap.access & access && overlaps(linear, length, trap.linear, trap.length)) return trap;
  }
  return null;
}

export function hitsHostTrap(linear: u64, length: u32, access: u32): bool {
  const trap = findHostTrap(linear, length, access);
  if (trap) hostTrapAddress = trap.linear;
  return trap !== null;
}

/** The DR6 bits of the enabled debug registers that match. */
export function matchDebugRegisters(linear: u64, length: u32, access: u32): u32 {
  const control = u32(cpu.dr7);
  if (!(control & 0xff)) return 0;
  let matches: u32 = 0;
  for (let number: u32 = 0; number < 4; number++) {
    const setting = control >> (16 + number * 4);
    // The two constants are tables of 4-bit entries, indexed by fields of DR7. R/W values 0 to 3 mean execute, write,
    // port, and read or write. LEN values 0 to 3 mean 1, 2, 8 and 4 bytes.
    const watched = (0x3824 >> ((setting & 3) * 4)) & 15;
    const span = u64((0x4821 >> (setting & 12)) & 15);
    const isEnabled = ((control >> (number * 2)) & 3) !== 0;
    if (isEnabled && watched & access && overlaps(linear, length, debugAddress(number) & ~(span - 1), span)) {
      matches |= 1 << number;
    }
  }
  return matches;
}

export function isPageTrapped(page: u64, access: u32): bool {
  return matchDebugRegisters(page, PAGE_SIZE, access) !== 0 || findHostTrap(page, PAGE_SIZE, access) !== null;
}

/** Records the traps that an access hits. They take effect after the instruction. */
export function watchAccess(linear: u64, length: u32, access: u32): void {
  cpu.debugTraps |= matchDebugRegisters(linear, length, access);
  if (hitsHostTrap(linear, length, access)) watchpointHit = true;
  if (cpu.debugTraps || watchpointHit) leaveEngine();
}

export function takeWatchpointHit(): bool {
  const hit = watchpointHit;
  watchpointHit = false;
  return hit;
}
