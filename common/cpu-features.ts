// CPU features, by the names that Linux gives them in /proc/cpuinfo, and the CPU models, which are sets of features.
//
// Each feature is one entry of FEATURES. From that entry the core derives the CPUID bit, the bits of CR4 and EFER that
// a guest may set, and the MSRs that exist. A row of the decoder's table can name a feature among its traits, and the
// decoder leaves that row out if the feature is absent. Other code in the core can call `hasFeature`
// (core-asm/state/features.ts).

/** Each model has all the features of those before it. Only `max` may grow between releases. */
export const CPU_MODELS = ['x86-64-v2', 'x86-64-v3', 'max'] as const;
export type CpuModel = (typeof CPU_MODELS)[number];

interface CpuidBit {
  leaf: number;
  subleaf: number;
  /** 0 to 3 for EAX, EBX, ECX and EDX. */
  register: number;
  bit: number;
}

export interface Feature extends CpuidBit {
  /** The first model that has the feature. If this is absent, no model has it, and only `--cpu +NAME` adds it. */
  since?: CpuModel;
  /** Every x86-64 CPU has the feature, and our firmware and board rely on it, so it cannot be removed. */
  baseline?: true;
  /** The features that this one depends on. */
  needs?: readonly string[];
  /** The numbers of the bits of CR4 and EFER that the feature makes valid. */
  cr4?: readonly number[];
  efer?: readonly number[];
  /** The ranges of MSRs that raise #GP without the feature, each as a first and a last index. */
  msrs?: readonly (readonly [number, number])[];
}

const [EAX, EBX, ECX, EDX] = [0, 1, 2, 3];
const basic = (register: number, bit: number): CpuidBit => ({ leaf: 1, subleaf: 0, register, bit });
const structured = (register: number, bit: number): CpuidBit => ({ leaf: 7, subleaf: 0, register, bit });
const extended = (register: number, bit: number): CpuidBit => ({ leaf: 0x80000001, subleaf: 0, register, bit });
const xsaveLeaf = (bit: number): CpuidBit => ({ leaf: 0xd, subleaf: 1, register: EAX, bit });

const V2 = { since: 'x86-64-v2' } as const;
const V3 = { since: 'x86-64-v3' } as const;
const MAX = { since: 'max' } as const;
const BASELINE = { ...V2, baseline: true } as const;

export const FEATURES: Readonly<Record<string, Feature>> = {
  fpu: { ...basic(EDX, 0), ...BASELINE },
  de: { ...basic(EDX, 2), ...V2, cr4: [3] },
  pse: { ...basic(EDX, 3), ...V2, cr4: [4] },
  tsc: { ...basic(EDX, 4), ...BASELINE, cr4: [2] },
  msr: { ...basic(EDX, 5), ...BASELINE },
  pae: { ...basic(EDX, 6), ...BASELINE, cr4: [5] },
  mce: { ...basic(EDX, 7), ...V2, cr4: [6] },
  cx8: { ...basic(EDX, 8), ...BASELINE },
  apic: { ...basic(EDX, 9), ...BASELINE },
  sep: { ...basic(EDX, 11), ...V2, msrs: [[0x174, 0x176]] },
  pge: { ...basic(EDX, 13), ...V2, cr4: [7] },
  mca: { ...basic(EDX, 14), ...V2, needs: ['mce'], msrs: [[0x179, 0x17a]] },
  cmov: { ...basic(EDX, 15), ...BASELINE },
  pat: { ...basic(EDX, 16), ...V2, msrs: [[0x277, 0x277]] },
  pse36: { ...basic(EDX, 17), ...V2, needs: ['pse'] },
  clflush: { ...basic(EDX, 19), ...V2 },
  mmx: { ...basic(EDX, 23), ...BASELINE },
  fxsr: { ...basic(EDX, 24), ...BASELINE, cr4: [9] },
  sse: { ...basic(EDX, 25), ...BASELINE, cr4: [10] },
  sse2: { ...basic(EDX, 26), ...BASELINE },
  pni: { ...basic(ECX, 0), ...V2 },
  ssse3: { ...basic(ECX, 9), ...V2, needs: ['pni'] },
  cx16: { ...basic(ECX, 13), ...V2 },
  sse4_1: { ...basic(ECX, 19), ...V2, needs: ['ssse3'] },
  sse4_2: { ...basic(ECX, 20), ...V2, needs: ['sse4_1'] },
  popcnt: { ...basic(ECX, 23), ...V2 },
  tsc_deadline_timer: { ...basic(ECX, 24), ...V2, msrs: [[0x6e0, 0x6e0]] },
  rdrand: { ...basic(ECX, 30), ...V2 },
  hypervisor: { ...basic(ECX, 31), ...V2 },
  fsgsbase: { ...structured(EBX, 0), ...V2, cr4: [16] },
  smep: { ...structured(EBX, 7), ...V2, cr4: [20] },
  erms: { ...structured(EBX, 9), ...V2 },
  smap: { ...structured(EBX, 20), ...V2, cr4: [21] },
  arch_capabilities: { ...structured(EDX, 29), ...V2, msrs: [[0x10a, 0x10a]] },
  lahf_lm: { ...extended(ECX, 0), ...V2 },
  '3dnowprefetch': { ...extended(ECX, 8), ...V2 },
  syscall: { ...extended(EDX, 11), ...BASELINE, efer: [0] },
  nx: { ...extended(EDX, 20), ...V2, efer: [11] },
  pdpe1gb: { ...extended(EDX, 26), ...V2 },
  rdtscp: { ...extended(EDX, 27), ...V2, msrs: [[0xc0000103, 0xc0000103]] },
  lm: { ...extended(EDX, 29), ...BASELINE, efer: [8, 10] },
  arat: { leaf: 6, subleaf: 0, register: EAX, bit: 2, ...V2 },

  xsave: { ...basic(ECX, 26), ...V3, cr4: [18] },
  avx: { ...basic(ECX, 28), ...V3, needs: ['xsave', 'sse4_2'] },
  avx2: { ...structured(EBX, 5), ...V3, needs: ['avx'] },
  fma: { ...basic(ECX, 12), ...V3, needs: ['avx'] },
  f16c: { ...basic(ECX, 29), ...V3, needs: ['avx'] },
  bmi1: { ...structured(EBX, 3), ...V3 },
  bmi2: { ...structured(EBX, 8), ...V3 },
  abm: { ...extended(ECX, 5), ...V3 },
  movbe: { ...basic(ECX, 22), ...V3 },

  smx: { ...basic(ECX, 6), cr4: [14] },
  x2apic: { ...basic(ECX, 21), ...MAX, msrs: [[0x800, 0x8ff]] },
  monitor: { ...basic(ECX, 3), ...MAX },
  mtrr: { ...basic(EDX, 12), ...MAX },

  aes: { ...basic(ECX, 25), ...MAX },
  pclmulqdq: { ...basic(ECX, 1), ...MAX },
  sha_ni: { ...structured(EBX, 29), ...MAX },
  adx: { ...structured(EBX, 19), ...MAX },
  rdseed: { ...structured(EBX, 18), ...MAX },
  xsaveopt: { ...xsaveLeaf(0), ...MAX, needs: ['xsave'] },
  xsavec: { ...xsaveLeaf(1), ...MAX, needs: ['xsave'] },
  pcid: { ...basic(ECX, 17), ...MAX, cr4: [17] },
  invpcid: { ...structured(EBX, 10), ...MAX },
  umip: { ...structured(ECX, 2), ...MAX, cr4: [11] },
  la57: { ...structured(ECX, 16), ...MAX, cr4: [12] },
  pku: { ...structured(ECX, 3), ...MAX, needs: ['xsave'], cr4: [22] },
};

export interface CpuDescription {
  /** The model as `--cpu` spells it. It is only a label, and `features` decides what the guest sees. */
  model: string;
  features: string[];
}

export function featuresOf(model: CpuModel): string[] {
  const models = CPU_MODELS.slice(0, CPU_MODELS.indexOf(model) + 1);
  return Object.keys(FEATURES).filter((name) => models.some((included) => included === FEATURES[name]?.since));
}

/** The default CPU. Its features never change between releases. */
export function defaultCpu(): CpuDescription {
  return { model: 'x86-64-v2', features: featuresOf('x86-64-v2') };
}

export function isKnownFeature(name: string): boolean {
  return Object.hasOwn(FEATURES, name);
}

/** All the features that a feature needs, directly or indirectly. */
export function requirementsOf(name: string): string[] {
  return (FEATURES[name]?.needs ?? []).flatMap((needed) => [needed, ...requirementsOf(needed)]);
}
