/**
 * The crypto-agile event log of the TCG PC Client Platform Firmware Profile. Our UEFI keeps such a log, and a TXT
 * launch keeps another.
 */
import { concat, hasMagic, littleEndian } from '../bytes.js';
import { readNumber } from '../little-endian.js';
import { ascii, struct, u8, u32 } from '../struct.js';
import { BANKS, type Digests } from './banks.js';

export const EVENT_TYPES = {
  EV_POST_CODE: 0x01,
  EV_NO_ACTION: 0x03,
  EV_SEPARATOR: 0x04,
  EV_ACTION: 0x05,
  EV_EVENT_TAG: 0x06,
  EV_S_CRTM_VERSION: 0x08,
  EV_IPL: 0x0d,
  EV_EFI_VARIABLE_DRIVER_CONFIG: 0x8000_0001,
  EV_EFI_VARIABLE_BOOT: 0x8000_0002,
  EV_EFI_BOOT_SERVICES_APPLICATION: 0x8000_0003,
  EV_EFI_BOOT_SERVICES_DRIVER: 0x8000_0004,
  EV_EFI_RUNTIME_SERVICES_DRIVER: 0x8000_0005,
  EV_EFI_GPT_EVENT: 0x8000_0006,
  EV_EFI_ACTION: 0x8000_0007,
  EV_EFI_VARIABLE_AUTHORITY: 0x8000_00e0,
  // The event types of Intel TXT, and those that a Secure Launch kernel adds.
  TXT_HASH_START: 0x402,
  TXT_MLE_HASH: 0x404,
  TXT_SLAUNCH: 0x502,
  TXT_SLAUNCH_START: 0x503,
  TXT_SLAUNCH_END: 0x504,
} as const;

export interface Algorithm {
  id: number;
  size: number;
}

export interface Measurement {
  pcr: number;
  type: number;
  digests: Digests;
  data: Uint8Array;
}

/** A record that was read from a log. Its digests are in the order of the log's algorithms. */
export interface LogRecord {
  pcr: number;
  type: number;
  digests: { id: number; bytes: Uint8Array }[];
  data: Uint8Array;
}

const SPEC_ID = 'Spec ID Event03';
/** The first record has the format of TPM 1.2, with one SHA-1 digest. */
const firstRecord = struct({ type: u32(4), dataSize: u32(28) });
const specId = struct({ signature: ascii(0, 16), major: u8(21), wordSize: u8(23), algorithms: u32(24) });
const MAX_ALGORITHMS = 16;

/** The record that starts a log, and lists its algorithms. `bits` is the width of the firmware's UINTN. */
export function encodeLogHeader(algorithms: readonly Algorithm[], bits: 32 | 64): Uint8Array {
  const data = concat([
    specId.encode({ signature: SPEC_ID, major: 2, wordSize: bits / 32, algorithms: algorithms.length }),
    ...algorithms.flatMap(({ id, size }) => [littleEndian(id, 2), littleEndian(size, 2)]),
    [0], // No vendor information.
  ]);
  return concat([firstRecord.encode({ type: EVENT_TYPES.EV_NO_ACTION, dataSize: data.length }), data]);
}

/** Encodes a measurement as a TCG_PCR_EVENT2 record. */
export function encodeEvent({ pcr, type, digests, data }: Measurement, banks = [...BANKS]): Uint8Array {
  return concat([
    ...[pcr, type, banks.length].map((value) => littleEndian(value, 4)),
    ...banks.flatMap(({ id, name }) => [littleEndian(id, 2), digests[name]]),
    littleEndian(data.length, 4),
    data,
  ]);
}

/**
 * Decodes the records after the header. A guest may have written the log, so this stops at the first malformed record.
 */
export function decodeLog(log: Uint8Array): LogRecord[] {
  const records: LogRecord[] = [];
  const list = firstRecord.size + specId.size;
  if (log.length < list || !hasMagic(log, firstRecord.size, SPEC_ID)) return records;
  const count = specId.read(log, firstRecord.size).algorithms;
  if (count > MAX_ALGORITHMS) return records;
  const algorithms = Array.from({ length: count }, (_, index) => ({
    id: readNumber(log, list + 4 * index, 2),
    size: readNumber(log, list + 4 * index + 2, 2),
  }));

  let at = firstRecord.size + firstRecord.read(log).dataSize;
  const take = (size: number): Uint8Array => {
    at += size;
    return log.subarray(at - size, at);
  };
  const number = (size: number): number => readNumber(take(size), 0, size);
  while (at < log.length) {
    const [pcr, type, digestCount] = [number(4), number(4), number(4)];
    if (digestCount !== algorithms.length) return records;
    // Linux's Secure Launch code writes zero for each digest's algorithm ID, so we take the IDs from the log's header.
    const digests = algorithms.map(({ id, size }) => ({ id, bytes: take(2 + size).subarray(2) }));
    const data = take(number(4));
    if (at <= log.length) records.push({ pcr, type, digests, data });
  }
  return records;
}
