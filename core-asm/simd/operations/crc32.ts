/** The polynomial of CRC-32C (Castagnoli), with its bits reversed. */
const POLYNOMIAL: u32 = 0x82f63b78;
const REMAINDERS = memory.data(256 * 4, 4);

for (let byte: u32 = 0; byte < 256; byte++) {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >> 1) ^ (POLYNOMIAL * (remainder & 1));
  store<u32>(REMAINDERS + 4 * byte, remainder);
}

/** Updates `crc` with the low `size` bytes of `data`. */
export function crc32(crc: u32, data: u64, size: i32): u32 {
  for (; size > 0; size--, data >>= 8) crc = (crc >> 8) ^ load<u32>(REMAINDERS + 4 * ((crc ^ <u32>data) & 0xff));
  return crc;
}
