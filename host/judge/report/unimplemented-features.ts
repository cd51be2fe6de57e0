/** Recognises the vector extensions that `-march=native` may use and that no CPU model here has. */

/** Segment overrides and the address size: the only prefixes that may come before VEX or EVEX. */
const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x67];
const [EVEX, VEX3, VEX2] = [0x62, 0xc4, 0xc5];

/**
 * The VEX opcodes of each feature. The opcode maps are 1 for 0F, 2 for 0F38 and 3 for 0F3A. An entry marked `wide`
 * applies only if VEX.L is set.
 */
const VEX_OPCODES: readonly { feature: string; map: number; opcodes: number[]; wide?: true }[] = [
  // AVX-512's instructions on the mask registers use VEX, not EVEX.
  {
    feature: 'avx512f',
    map: 1,
    opcodes: [0x41, 0x42, 0x44, 0x45, 0x46, 0x47, 0x4a, 0x4b, 0x90, 0x91, 0x92, 0x93, 0x98, 0x99],
  },
  { feature: 'avx512f', map: 3, opcodes: [0x30, 0x31, 0x32, 0x33] },
  { feature: 'amx_tile', map: 2, opcodes: [0x49, 0x4b] },
  { feature: 'avx_vnni', map: 2, opcodes: [0x50, 0x51, 0x52, 0x53] },
  { feature: 'gfni', map: 2, opcodes: [0xcf] },
  { feature: 'gfni', map: 3, opcodes: [0xce, 0xcf] },
  { feature: 'vaes', map: 2, opcodes: [0xdc, 0xdd, 0xde, 0xdf], wide: true },
  { feature: 'vpclmulqdq', map: 3, opcodes: [0x44], wide: true },
];

/**
 * Takes the bytes of an instruction that has raised #UD. Returns Linux's name for the unimplemented feature that it
 * needs, if any.
 */
export function unimplementedFeatureOf(bytes: Uint8Array, isLongMode: boolean): string | undefined {
  const [first, second, third, fourth] = bytes.subarray(bytes.findIndex((byte) => !PREFIXES.includes(byte)));
  // Outside 64-bit mode, the EVEX and VEX prefix bytes are BOUND, LES and LDS, unless the next byte has mod = 3.
  if (!isLongMode && second < 0xc0) return undefined;
  // Bit 2 of EVEX's third byte is always set.
  if (first === EVEX) return third & 4 ? 'avx512f' : undefined;
  if (first !== VEX2 && first !== VEX3) return undefined;
  const [map, withLength, opcode] = first === VEX2 ? [1, second, third] : [second & 0x1f, third, fourth];
  const isWide = (withLength & 4) !== 0;
  return VEX_OPCODES.find((row) => row.map === map && row.opcodes.includes(opcode) && (isWide || !row.wide))?.feature;
}
