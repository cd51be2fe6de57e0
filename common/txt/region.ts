import { KIB, MIB, PAGE } from '../numbers.js';

/**
 * The memory that the firmware reserves for Intel TXT, at the top of the RAM below 4 GiB: its size, and each part's
 * offset and size.
 */
export const TXT_REGION = {
  size: MIB,
  sinit: { offset: 0, size: 128 * KIB },
  heap: { offset: 128 * KIB, size: 768 * KIB },
  /**
   * The remaining parts hold our own loader's data, which has to lie in reserved memory: the Secure Launch Resource
   * Table, the code that runs SENTER, and the event log.
   */
  slrt: { offset: 896 * KIB, size: PAGE },
  code: { offset: 900 * KIB, size: PAGE },
  log: { offset: 928 * KIB, size: 64 * KIB },
} as const;
