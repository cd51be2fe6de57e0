/** The PCRs, with the attributes that the TCG PC Client Platform TPM Profile gives them. */
import { sha1 } from '@noble/hashes/legacy';
import { sha256 } from '@noble/hashes/sha2';
import { BANKS, type BankName, type Digests, forEachBank, PCR_COUNT } from '../../common/tcg/banks.js';

export type PcrValues = Record<BankName, Uint8Array[]>;

export interface PcrAttributes {
  /** Bit masks of the localities that may extend the PCR, and of those that may reset it. */
  extend: number;
  reset: number;
}

export const DYNAMIC_LAUNCH_PCR = 17;
/** Shutdown(STATE) saves only the PCRs with lower numbers than this. */
export const FIRST_UNSAVED_PCR = 16;
const ANY_LOCALITY = 0b11111;

const RESETTABLE: Record<number, PcrAttributes> = {
  16: { extend: ANY_LOCALITY, reset: 0b01111 },
  17: { extend: 0b11100, reset: 0b10000 },
  18: { extend: 0b11100, reset: 0b10000 },
  19: { extend: 0b01100, reset: 0b10000 },
  20: { extend: 0b01110, reset: 0b10100 },
  21: { extend: 0b00100, reset: 0b10100 },
  22: { extend: 0b00100, reset: 0b10100 },
  23: { extend: ANY_LOCALITY, reset: 0b01111 },
};

export const ALL_PCRS = Array.from({ length: PCR_COUNT }, (_, pcr) => pcr);

export function attributesOf(pcr: number): PcrAttributes {
  return RESETTABLE[pcr] ?? { extend: ANY_LOCALITY, reset: 0 };
}

/** The dynamic PCRs, 17 to 22, start as all ones. Only a dynamic launch resets all of them to zero. */
export function isDynamic(pcr: number): boolean {
  return pcr >= DYNAMIC_LAUNCH_PCR && pcr <= 22;
}

/** Whether a change to this PCR leaves the update counter unchanged. */
export function isUncounted(pcr: number): boolean {
  return pcr === 16 || pcr >= 21;
}

export function initialPcrs(): PcrValues {
  return forEachBank(({ size }) => ALL_PCRS.map((pcr) => new Uint8Array(size).fill(isDynamic(pcr) ? 0xff : 0)));
}

const HASHES = { sha1, sha256 };

/** Starts an incremental hash with the algorithm of every bank. */
export function startHash(): { update(part: Uint8Array): void; finish(): Digests } {
  const running = forEachBank(({ name }) => HASHES[name].create());
  return {
    update(part) {
      for (const { name } of BANKS) running[name].update(part);
    },
    finish: () => forEachBank(({ name }) => running[name].digest()),
  };
}

/** The digests of the concatenated parts. */
export function hash(parts: Iterable<Uint8Array>): Digests {
  const running = startHash();
  for (const part of parts) running.update(part);
  return running.finish();
}

export function extended(bank: BankName, value: Uint8Array, digest: Uint8Array): Uint8Array {
  return HASHES[bank].create().update(value).update(digest).digest();
}

/** A TPMS_PCR_SELECT: its size, and a bit for each PCR. */
export function encodeSelection(pcrs: readonly number[]): Uint8Array {
  const bits = pcrs.reduce((all, pcr) => all | (1 << pcr), 0);
  return Uint8Array.of(PCR_COUNT / 8, bits, bits >> 8, bits >> 16);
}
