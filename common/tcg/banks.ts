/** The TPM's PCR banks, one for each hash algorithm. */

export const PCR_COUNT = 24;

/**
 * The banks, in the order in which the TPM lists them. `id` is from the TCG Algorithm Registry, and `size` is the
 * digest's size in bytes.
 */
export const BANKS = [
  { name: 'sha1', id: 0x04, size: 20 },
  { name: 'sha256', id: 0x0b, size: 32 },
] as const;

export type Bank = (typeof BANKS)[number];
export type BankName = Bank['name'];

/** The digests of one piece of data, one for each bank. */
export type Digests = Record<BankName, Uint8Array>;

export function forEachBank<Value>(valueFor: (bank: Bank) => Value): Record<BankName, Value> {
  return { sha1: valueFor(BANKS[0]), sha256: valueFor(BANKS[1]) };
}
