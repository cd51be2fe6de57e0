import type { Architecture, GdbRegister } from './registers.js';

const FLAG_BITS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, NT: 14, RF: 16, VM: 17, AC: 18 };

/** The views of an XMM register, under the names that gdb's users know, each with its element's type and count. */
const VECTOR_VIEWS = [
  ['v4_float', 'ieee_single', 4],
  ['v2_double', 'ieee_double', 2],
  ['v16_int8', 'int8', 16],
  ['v8_int16', 'int16', 8],
  ['v4_int32', 'int32', 4],
  ['v2_int64', 'int64', 2],
] as const;

const FEATURES: Record<GdbRegister['feature'], { name: string; types: string[] }> = {
  core: {
    name: 'org.gnu.gdb.i386.core',
    types: [
      '<flags id="eflags" size="4">',
      ...Object.entries(FLAG_BITS).map(([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`),
      '</flags>',
    ],
  },
  sse: {
    name: 'org.gnu.gdb.i386.sse',
    types: [
      ...VECTOR_VIEWS.map(([name, type, count]) => `<vector id="${name}" type="${type}" count="${count}"/>`),
      '<union id="vec128">',
      ...VECTOR_VIEWS.map(([name]) => `<field name="${name}" type="${name}"/>`),
      '<field name="uint128" type="uint128"/></union>',
    ],
  },
  avx: { name: 'org.gnu.gdb.i386.avx', types: [] },
  pkeys: { name: 'org.gnu.gdb.i386.pkeys', types: [] },
  system: { name: 'zeropage.system', types: [] },
};

/** The target description: the XML from which gdb learns the registers. */
export function describeTarget(architecture: Architecture, registers: readonly GdbRegister[]): string {
  const present = Object.entries(FEATURES).filter(([name]) => registers.some(({ feature }) => feature === name));
  const features = present.flatMap(([feature, { name, types }]) => [
    `<feature name="${name}">`,
    ...types,
    ...registers
      .filter((register) => register.feature === feature)
      .map((register) => `<reg name="${register.name}" bitsize="${register.bits}" type="${register.type}"/>`),
    '</feature>',
  ]);
  const head = ['<?xml version="1.0"?>', '<target version="1.0">', `<architecture>${architecture}</architecture>`];
  return [...head, '<osabi>none</osabi>', ...features, '</target>'].join('\n');
}
