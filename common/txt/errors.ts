/** The values of TXT.ERRORCODE, and what they mean. */
import { hex } from '../numbers.js';

const VALID = 0x8000_0000;
/**
 * Set if software reported the error, and not the processor. If `FROM_MLE` is set too, that software is the launched
 * kernel (the MLE). Otherwise it is Intel's SINIT module.
 */
const FROM_SOFTWARE = 0x4000_0000;
const FROM_MLE = 0x8000;
const SINIT_CLASS_SHIFT = 4;

/** The value that SINIT leaves after a successful launch. */
export const SINIT_SUCCESS = 0xc000_0001;

/** The errors that the processor itself reports, from the table of shutdown conditions in the SDM's chapter on SMX. */
const SHUTDOWNS = {
  memoryType: [5, "SINIT's memory is not write-back in the MTRRs"],
  unsupportedModule: [6, 'the module is not a chipset ACM'],
  authentication: [7, 'the module failed authentication'],
  invalidEvent: [10, 'an event arrived that the measured environment does not allow'],
  joinFormat: [11, 'the JOIN block is malformed'],
} as const;

/** The errors that SINIT reports. Intel numbers them differently in each SINIT module, so the numbers are our own. */
const SINIT_ERRORS = {
  place: [1, 'SINIT is not where TXT.SINIT.BASE says'],
  tpm: [2, 'SINIT could not use the TPM'],
  heap: [3, 'the TXT heap is malformed'],
  osSinitData: [4, 'the OS-to-SINIT table asks for what SINIT does not have'],
  pageTable: [5, "the MLE's page table breaks a rule"],
  mleHeader: [6, 'the MLE header is wrong'],
  pmr: [7, 'the PMRs are wrong'],
  log: [8, 'the event log cannot be used'],
} as const;

/** The errors that Linux reports. They are numbered from 1, and the code is 0xC0008000 plus that number. */
const LINUX_ERRORS = [
  'it has failed, and gives no cause',
  'it could not start the TPM',
  'the heap names no TPM 2.0 event log',
  'it could not add to the event log',
  'a region spans the 4 GiB boundary',
  "it could not extend a PCR, as when the log's algorithms are not the TPM's banks",
  'the saved count of MTRRs is too large',
  'the default MTRR type is not the saved one',
  "an MTRR's base is not the saved one",
  "an MTRR's mask is not the saved one",
  'IA32_MISC_ENABLE is not the saved value',
  'a CPU that was waiting to be started took an interrupt',
  'an address and a size overflow',
  'it could not walk the TXT heap',
  'it could not map the TXT heap',
  'a region lies above 4 GiB',
  'the heap has no DMAR table',
  'the DMAR table is too large',
  'it could not map the DMAR table',
  'the high PMR does not start at 4 GiB',
  'the high PMR does not reach the end of RAM',
  'the low PMR does not start at 0',
  'the low PMR does not cover the kernel',
  'the initrd is too large',
  'a table in the TXT heap is empty',
  'the wake block is too small',
  'a buffer overlaps the MLE',
  'a buffer lies beyond the PMRs',
  'the OS-to-SINIT table is too old',
  'it could not map the event log',
  "the event log's list of algorithms is invalid",
  'an event has the wrong number of digests',
  'an event is malformed',
  'the SLRT is invalid',
  'the SLRT lacks an entry',
  'it could not map the SLRT',
];

export type LaunchError = keyof typeof SHUTDOWNS | keyof typeof SINIT_ERRORS;

const ERRORS = new Map<string, { code: number; words: string }>([
  ...Object.entries(SHUTDOWNS).map(([name, [type, words]]) => [name, { code: VALID + type, words }] as const),
  ...Object.entries(SINIT_ERRORS).map(
    ([name, [kind, words]]) => [name, { code: SINIT_SUCCESS + (kind << SINIT_CLASS_SHIFT), words }] as const,
  ),
]);

export function errorCodeOf(error: LaunchError): number {
  return ERRORS.get(error)?.code ?? VALID;
}

export function describeErrorCode(code: number): string {
  if (!(code & VALID) || code === SINIT_SUCCESS) return 'no error was recorded';
  if (code & FROM_SOFTWARE && code & FROM_MLE) {
    const number = code & (FROM_MLE - 1);
    const words = LINUX_ERRORS[number - 1];
    return words ? `the kernel reports that ${words}` : `the MLE reports its own error ${hex(number)}`;
  }
  return [...ERRORS.values()].find((error) => error.code === code)?.words ?? 'its meaning is unknown';
}

export function describeTxtReset({ errorCode, detail }: { errorCode: number; detail: string | null }): string {
  const words = describeErrorCode(errorCode) + (detail ? ` (${detail})` : '');
  return `TXT reset the machine with ERRORCODE ${hex(errorCode, 8)}: ${words}`;
}
