// AES rounds (FIPS 197) by table lookup, as Wasm has no AES instructions.

export const enum AesTable {
  Encrypt,
  EncryptLast,
  Decrypt,
  DecryptLast,
}

/**
 * A table for each kind of round and each of the state's four rows. It maps a byte to the dword that the byte
 * contributes to its column of the result. That covers SubBytes and, except in a last round, MixColumns.
 */
const TABLES: usize = memory.data(4 * 4 * 1024, 16);
const STATE: usize = memory.data(16, 16);

// @inline
export function aesTable(kind: AesTable, row: u32): usize {
  return TABLES + (kind * 4 + row) * 1024;
}

/** The index of the state's byte that ShiftRows, or its inverse, moves to the given row and column. */
// @inline
export function shiftedByte(kind: AesTable, column: u32, row: u32): u32 {
  return ((kind < AesTable.Decrypt ? column + row : column - row) & 3) * 4 + row;
}

/** Multiplication in AES's field, whose polynomial is 0x11b. */
function multiply(a: u32, b: u32): u32 {
  let product: u32 = 0;
  for (; b; b >>= 1, a = (a << 1) ^ ((a >> 7) * 0x11b)) product ^= a * (b & 1);
  return product;
}

/**
 * Fills in the entry `index` of each of the four tables for one kind of round. `value` is the byte after substitution.
 * The four bytes of `factors` are the first column of the mixing matrix.
 */
function fill(kind: AesTable, index: u32, value: u32, factors: u32): void {
  let column: u32 = 0;
  for (let shift: u32 = 0; shift < 32; shift += 8) column |= multiply(value, (factors >> shift) & 0xff) << shift;
  for (let row: u32 = 0; row < 4; row++) store<u32>(aesTable(kind, row) + index * 4, rotl(column, row * 8));
}

function addEntries(byte: u32, inverse: u32): void {
  const spread = inverse ^ (inverse << 1) ^ (inverse << 2) ^ (inverse << 3) ^ (inverse << 4);
  const substitute = (spread ^ (spread >> 8) ^ 0x63) & 0xff;
  fill(AesTable.Encrypt, byte, substitute, 0x03010102);
  fill(AesTable.EncryptLast, byte, substitute, 1);
  fill(AesTable.Decrypt, substitute, byte, 0x0b0d090e);
  fill(AesTable.DecryptLast, substitute, byte, 1);
}

export function buildAesTables(): void {
  addEntries(0, 0);
  // The S-box needs each byte's multiplicative inverse. The powers of 3 run through all non-zero bytes of the field.
  // The inverse of 3 is 0xf6, so the matching powers of 0xf6 are the inverses of those bytes.
  for (let count = 0, byte: u32 = 1, inverse: u32 = 1; count < 255; count++) {
    addEntries(byte, inverse);
    byte = multiply(byte, 3);
    inverse = multiply(inverse, 0xf6);
  }
}

// @inline
function lookUp(kind: AesTable, row: u32, byte: u32): u32 {
  return load<u32>(aesTable(kind, row) + byte * 4);
}

function roundColumn(kind: AesTable, column: u32): u32 {
  let result: u32 = 0;
  for (let row: u32 = 0; row < 4; row++) result ^= lookUp(kind, row, load<u8>(STATE + shiftedByte(kind, column, row)));
  return result;
}

export function aesRound(kind: AesTable, state: v128, key: v128): v128 {
  v128.store(STATE, state);
  return v128.xor(key, i32x4(roundColumn(kind, 0), roundColumn(kind, 1), roundColumn(kind, 2), roundColumn(kind, 3)));
}

/**
 * AESIMC, which is InvMixColumns alone. A decryption round does InvShiftRows, InvSubBytes and InvMixColumns. A last
 * round of encryption does only SubBytes and ShiftRows, so running such a round beforehand cancels InvShiftRows and
 * InvSubBytes.
 */
export function inverseMixColumns(_: v128, b: v128): v128 {
  return aesRound(AesTable.Decrypt, aesRound(AesTable.EncryptLast, b, i64x2.splat(0)), i64x2.splat(0));
}

function substituteWord(word: u32): u32 {
  let result: u32 = 0;
  for (let row: u32 = 0; row < 4; row++) result |= lookUp(AesTable.EncryptLast, row, (word >> (row * 8)) & 0xff);
  return result;
}

/** AESKEYGENASSIST. */
export function assistKeyExpansion(_: v128, b: v128, roundConstant: u32): v128 {
  const low = substituteWord(i32x4.extract_lane(b, 1));
  const high = substituteWord(i32x4.extract_lane(b, 3));
  return i32x4(low, rotr(low, 8) ^ roundConstant, high, rotr(high, 8) ^ roundConstant);
}
