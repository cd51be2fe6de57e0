/** Encodes a number in `size` bytes, big-endian like all of SCSI's numbers. */

export function bigEndian(value: number, size: number): number[] {
  return Array.from({ length: size }, (_, index) => Math.floor(value / 256 ** (size - 1 - index)) % 256);
}

export function field(cdb: Uint8Array, offset: number, size: number): number {
  return cdb.subarray(offset, offset + size).reduce((value, byte) => value * 256 + byte, 0);
}

export function zeros(count: number): number[] {
  return new Array(count).fill(0);
}

/** Puts the length of `body` before it, in a field of `size` bytes. The length does not include that field. */
export function withLength(size: number, body: readonly number[]): Uint8Array {
  return Uint8Array.from([...bigEndian(body.length, size), ...body]);
}

/** Each value has a sense key in its high byte, and an additional sense code in its low byte. */
export const SENSE = {
  none: 0,
  noMedium: 0x023a,
  readError: 0x0311,
  writeError: 0x030c,
  invalidOpcode: 0x0520,
  outOfRange: 0x0521,
  invalidField: 0x0524,
  noSuchLun: 0x0525,
  writeProtected: 0x0727,
} as const;

/** Sense data in the fixed format (SPC-3, section 4.5.3). */
export function senseData(sense: number): Uint8Array {
  return Uint8Array.from([0x70, 0, sense >> 8, ...zeros(4), 10, ...zeros(4), sense & 0xff, ...zeros(5)]);
}
