// MSRs that no CPUID bit announces, but that kernels expect on every Intel CPU of family 6. They behave as in QEMU's
// emulated CPU: a read gives a constant, and a write is ignored.
//
// QEMU treats every unknown MSR in that way. Here every other unknown MSR raises #GP, as on silicon. Linux tries to
// access several unknown MSRs with a fault handler ready. Its log on the default machine would change if those accesses
// did not fault.

import { protectionFault } from '../state/fault';

const PERF_STATUS: u32 = 0x198;
/** A bus ratio of 4, and a nominal performance value of 1000. */
const PERF_STATUS_VALUE: u64 = (u64(4) << 40) | 1000;

/** The ranges of these MSRs, each as a first and a last index. */
const RANGES: StaticArray<u32> = [
  // P5_MC_ADDR and P5_MC_TYPE
  0x0, 0x1,
  // IA32_PLATFORM_ID. Only writes get here, as msr.ts handles reads.
  0x17, 0x17,
  // EBL_CR_POWERON to EBC_FREQUENCY_ID
  0x2a, 0x2c,
  // IA32_BIOS_UPDT_TRIG
  0x79, 0x79,
  // The P6 performance counters
  0xc1, 0xc2,
  // FSB_FREQ
  0xcd, 0xcd,
  // BBL_CR_CTL and BBL_CR_CTL3
  0x119, 0x119, 0x11e, 0x11e,
  // The P6 event selectors
  0x186, 0x187,
  // IA32_PERF_STATUS and IA32_PERF_CTL
  0x198, 0x199,
  // The last branch and last exception records
  0x1db, 0x1de,
];

export function isAssumedMsr(index: u32): bool {
  for (let at = 0; at < RANGES.length; at += 2) if (index >= RANGES[at] && index <= RANGES[at + 1]) return true;
  return false;
}

export function readAssumedMsr(index: u32): u64 {
  if (!isAssumedMsr(index)) protectionFault();
  return index === PERF_STATUS ? PERF_STATUS_VALUE : 0;
}
