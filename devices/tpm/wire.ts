/** The TPM's big-endian wire format and its response codes (TPM 2.0 Library, Part 2). */
import { concat } from '../../common/bytes.js';
import { hex } from '../../common/numbers.js';
import { BANKS, type Bank } from '../../common/tcg/banks.js';

/** The longest command or response. */
export const BUFFER_SIZE = 4096;
/** A tag, a size, and a command or response code. */
export const HEADER_SIZE = 10;
export const MAX_DIGEST_SIZE = 32;

export const RC = {
  SUCCESS: 0,
  BAD_TAG: 0x1e,
  ATTRIBUTES: 0x82,
  HASH: 0x83,
  VALUE: 0x84,
  HANDLE: 0x8b,
  NONCE: 0x8f,
  SIZE: 0x95,
  INSUFFICIENT: 0x9a,
  RESERVED_BITS: 0xa1,
  BAD_AUTH: 0xa2,
  INITIALIZE: 0x100,
  AUTH_MISSING: 0x125,
  COMMAND_SIZE: 0x142,
  COMMAND_CODE: 0x143,
  AUTH_CONTEXT: 0x145,
  LOCALITY: 0x907,
  REFERENCE_S0: 0x918,
} as const;

/** Marks a format-one response code, which has fields that identify the handle, session or parameter at fault. */
const FORMAT_ONE = 0x80;
const ERROR_NUMBER = 0xbf;
const PLACES = { handle: 0, parameter: 0x40, session: 0x800 } as const;

/** Ends a command with a response code. */
export class TpmError extends Error {
  constructor(readonly code: number) {
    super(showResponseCode(code));
  }
}

/** An error whose code names the handle, session or parameter at fault. Each kind is numbered from 1. */
export function blame(code: number, kind: keyof typeof PLACES, number: number): TpmError {
  return new TpmError(code + PLACES[kind] + (number << 8));
}

export function showResponseCode(code: number): string {
  const plain = code & FORMAT_ONE ? code & ERROR_NUMBER : code;
  const name = Object.entries(RC).find(([, value]) => value === plain)?.[0];
  return code === RC.SUCCESS ? 'SUCCESS' : `${name ?? 'an error'} (${hex(code)})`;
}

export function bigEndian(value: number, size: 1 | 2 | 4): Uint8Array {
  return Uint8Array.from({ length: size }, (_, index) => value >>> (8 * (size - 1 - index)));
}

/** A TPM2B: a size followed by that many bytes. */
export function sized(bytes: Uint8Array): Uint8Array {
  return concat([bigEndian(bytes.length, 2), bytes]);
}

/** A TPML: a count followed by that many items. */
export function list(items: readonly Uint8Array[]): Uint8Array {
  return concat([bigEndian(items.length, 4), ...items]);
}

/** Parses a command. Each method throws a `TpmError` if its input is malformed. */
export class Reader {
  #at = 0;
  #parameters = 0;

  constructor(private readonly source: Uint8Array) {}

  get remaining(): number {
    return this.source.length - this.#at;
  }

  bytes(size: number): Uint8Array {
    if (size > this.remaining) throw new TpmError(RC.INSUFFICIENT);
    this.#at += size;
    return this.source.subarray(this.#at - size, this.#at);
  }

  number(size: 1 | 2 | 4): number {
    return this.bytes(size).reduce((value, byte) => value * 256 + byte, 0);
  }

  /** A number that may not be greater than `largest`. */
  upTo(size: 1 | 2 | 4, largest: number, code: number = RC.VALUE): number {
    const value = this.number(size);
    if (value > largest) throw new TpmError(code);
    return value;
  }

  sized(longest: number): Uint8Array {
    return this.bytes(this.upTo(2, longest, RC.SIZE));
  }

  /**
   * Reads a TPML with at most one item per PCR bank. Each item starts with the bank's algorithm ID, and `read` parses
   * the rest of the item.
   */
  bankList<Item>(read: (bank: Bank) => Item): Item[] {
    return Array.from({ length: this.upTo(4, BANKS.length, RC.SIZE) }, () => {
      const id = this.number(2);
      const bank = BANKS.find((it) => it.id === id);
      if (!bank) throw new TpmError(RC.HASH);
      return read(bank);
    });
  }

  /** Runs `read`. If that throws a `TpmError`, the code is changed to name this handle, session or parameter. */
  part<Value>(kind: keyof typeof PLACES, number: number, read: () => Value): Value {
    try {
      return read();
    } catch (error) {
      throw error instanceof TpmError ? blame(error.code, kind, number) : error;
    }
  }

  /** Like `part`, for the next parameter. */
  parameter<Value>(read: () => Value): Value {
    return this.part('parameter', ++this.#parameters, read);
  }
}
