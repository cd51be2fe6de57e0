import { Decoder, DecoderOptions } from 'iced-x86';

/** Returns one line of assembly for each instruction in `code`. */
export function disassemble(code: Uint8Array, bits: 16 | 32 | 64, origin: bigint): string[] {
  const decoder = new Decoder(bits, code, DecoderOptions.None);
  decoder.ip = origin;
  return decoder.decodeAll().map(String);
}
