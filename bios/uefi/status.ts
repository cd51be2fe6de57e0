/** EFI_STATUS values. The firmware's code refers to them by name, and encodes them only for the guest. */
import { hex } from '../../common/numbers.js';

const ERRORS = {
  LOAD_ERROR: 1,
  INVALID_PARAMETER: 2,
  UNSUPPORTED: 3,
  BAD_BUFFER_SIZE: 4,
  BUFFER_TOO_SMALL: 5,
  NOT_READY: 6,
  DEVICE_ERROR: 7,
  WRITE_PROTECTED: 8,
  OUT_OF_RESOURCES: 9,
  VOLUME_CORRUPTED: 10,
  VOLUME_FULL: 11,
  NO_MEDIA: 12,
  MEDIA_CHANGED: 13,
  NOT_FOUND: 14,
  ACCESS_DENIED: 15,
  NO_RESPONSE: 16,
  NO_MAPPING: 17,
  TIMEOUT: 18,
  NOT_STARTED: 19,
  ALREADY_STARTED: 20,
  ABORTED: 21,
  PROTOCOL_ERROR: 24,
  INCOMPATIBLE_VERSION: 25,
  SECURITY_VIOLATION: 26,
  CRC_ERROR: 27,
  END_OF_FILE: 31,
} as const;

const NON_ERRORS = { SUCCESS: 0, WARN_UNKNOWN_GLYPH: 1, WARN_DELETE_FAILURE: 2 } as const;

export type Status = keyof typeof ERRORS | keyof typeof NON_ERRORS;
/**
 * What a call leaves in RAX. A bigint is either a plain return value, or a status from the guest that we have no name
 * for.
 */
export type Result = Status | bigint;
export type Bits = 32 | 64;

export function encodeResult(result: Result, bits: Bits): bigint {
  if (typeof result === 'bigint') return BigInt.asUintN(bits, result);
  if (result in NON_ERRORS) return BigInt(NON_ERRORS[result as keyof typeof NON_ERRORS]);
  return errorBit(bits) | BigInt(ERRORS[result as keyof typeof ERRORS]);
}

export function decodeResult(raw: bigint, bits: Bits): Result {
  const value = BigInt.asUintN(bits, raw);
  const codes = value & errorBit(bits) ? ERRORS : NON_ERRORS;
  const code = Number(value & ~errorBit(bits));
  return (Object.entries(codes).find(([, known]) => known === code)?.[0] as Status | undefined) ?? value;
}

export function isError(result: Result, bits: Bits): boolean {
  return (encodeResult(result, bits) & errorBit(bits)) !== 0n;
}

export function showResult(result: Result): string {
  return typeof result === 'bigint' ? hex(result) : result;
}

function errorBit(bits: Bits): bigint {
  return 1n << BigInt(bits - 1);
}

/** A service throws this to end with the given status. A `warning` tells the user what the guest did wrong. */
export class Refusal {
  constructor(
    readonly status: Result,
    readonly warning?: string,
  ) {}
}
