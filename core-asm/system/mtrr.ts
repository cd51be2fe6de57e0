// The memory type range registers. No cache is emulated, so they hold their values and have no other effect.
//
// They exist even when CPUID does not report them, as in QEMU, because Xen and others read them without checking.

import { PHYSICAL_ADDRESS_BITS } from '../state/bits';
import { FIXED_MTRRS, MTRRS, VARIABLE_MTRRS } from '../state/cpu';
import { protectionFault } from '../state/fault';
import { hasFeature } from '../state/features';

const CAPABILITIES: u32 = 0xfe;
const FIRST_VARIABLE: u32 = 0x200;
const FIXED_64K: u32 = 0x250;
const FIRST_FIXED_16K: u32 = 0x258;
const FIRST_FIXED_4K: u32 = 0x268;
const DEFAULT_TYPE: u32 = 0x2ff;

/** The bits of IA32_MTRRCAP that announce fixed ranges and write combining. */
const SUPPORTED: u64 = 0x500;
const ADDRESS: u64 = (u64(1) << PHYSICAL_ADDRESS_BITS) - 4096;
const TYPE: u64 = 0xff;
const RANGE_VALID: u64 = 1 << 11;
const ENABLES: u64 = 3 << 10;

/** An MTRR's index in the `MTRRS` array of the CPU's state, or -1 if the MSR is not in that array. */
function positionOf(index: u32): i32 {
  if (index === DEFAULT_TYPE) return 0;
  if (index === FIXED_64K) return 1;
  if (index - FIRST_FIXED_16K < 2) return 2 + index - FIRST_FIXED_16K;
  if (index - FIRST_FIXED_4K < 8) return 4 + index - FIRST_FIXED_4K;
  return index - FIRST_VARIABLE < u32(2 * VARIABLE_MTRRS) ? 1 + FIXED_MTRRS + index - FIRST_VARIABLE : -1;
}

export function isMtrr(index: u32): bool {
  return index === CAPABILITIES || positionOf(index) >= 0;
}

export function readMtrr(index: u32): u64 {
  if (index === CAPABILITIES) return hasFeature('mtrr') ? SUPPORTED | VARIABLE_MTRRS : 0;
  return load<u64>(MTRRS + positionOf(index) * 8);
}

/**
 * Whether each byte is a valid memory type: uncacheable (0), write-combining (1), write-through (4), write-protected
 * (5) or write-back (6).
 */
function areMemoryTypes(bytes: u64): bool {
  for (let rest = bytes; rest; rest >>= 8) if ((rest & TYPE) > 6 || (rest & TYPE & ~1) === 2) return false;
  return true;
}

function isValid(index: u32, value: u64): bool {
  if (index === CAPABILITIES) return false;
  if (index === DEFAULT_TYPE) return !(value & ~(ENABLES | TYPE)) && areMemoryTypes(value & TYPE);
  if (index >= FIXED_64K) return areMemoryTypes(value);
  if (index & 1) return !(value & ~(ADDRESS | RANGE_VALID));
  return !(value & ~(ADDRESS | TYPE)) && areMemoryTypes(value & TYPE);
}

export function writeMtrr(index: u32, value: u64): void {
  if (!isValid(index, value)) protectionFault();
  store<u64>(MTRRS + positionOf(index) * 8, value);
}
