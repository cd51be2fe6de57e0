export const LONGEST_CALL = 7;

/**
 * Whether these `LONGEST_CALL` bytes end in a near call: E8 with a displacement, or FF /2 with an operand of any
 * length.
 */
export function isEndOfCall(code: Uint8Array, codeBits: number): boolean {
  if (code.length !== LONGEST_CALL) return false;
  if (code[LONGEST_CALL - 5] === 0xe8 || (codeBits === 16 && code[LONGEST_CALL - 3] === 0xe8)) return true;
  return code.some((byte, index) => byte === 0xff && (code[index + 1] & 0x38) === 0x10);
}
