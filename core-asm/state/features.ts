// The CPU's features. common/cpu-features.ts lists them all. Before the host calls `configure` (index.ts), it declares
// each feature and says whether this CPU has it. The features never change after that.

export class Feature {
  constructor(
    public name: string,
    public isPresent: bool,
    public leaf: u32,
    public subleaf: u32,
    /** The CPUID register that holds the feature's bit: 0 to 3 for EAX, EBX, ECX and EDX. */
    public register: u32,
    public bit: u32,
  ) {}
}

/** The host writes a feature's name here, in ASCII, before it calls `declareFeature`. */
export const FEATURE_NAME: usize = memory.data(32);

const features: Map<string, Feature> = new Map<string, Feature>();
const present: Feature[] = [];
/** The ranges of MSRs that the CPU lacks, each as a first and a last index. */
const absentMsrs: u32[] = [];

/** The bits of CR4 and EFER that the guest may set, given this CPU's features. */
export let validCr4: u64 = 0;
export let validEfer: u64 = 0;

/** Cached results of `hasFeature`, which is too slow to call during a page walk. */
export let hasGigabytePages: bool = false;
export let hasPse36: bool = false;

export function declareFeature(
  nameLength: u32,
  isPresent: bool,
  leaf: u32,
  subleaf: u32,
  register: u32,
  bit: u32,
  cr4: u32,
  efer: u32,
): void {
  const feature = new Feature(
    String.UTF8.decodeUnsafe(FEATURE_NAME, nameLength),
    isPresent,
    leaf,
    subleaf,
    register,
    bit,
  );
  features.set(feature.name, feature);
  if (!isPresent) return;
  present.push(feature);
  if (feature.name === 'pdpe1gb') hasGigabytePages = true;
  if (feature.name === 'pse36') hasPse36 = true;
  validCr4 |= cr4;
  validEfer |= efer;
}

export function declareAbsentMsrs(first: u32, last: u32): void {
  absentMsrs.push(first);
  absentMsrs.push(last);
}

export function findFeature(name: string): Feature | null {
  return features.has(name) ? features.get(name) : null;
}

/** Whether the CPU has a feature. The lookup hashes the name, so code on a hot path should cache the result. */
export function hasFeature(name: string): bool {
  const feature = findFeature(name);
  if (!feature) abort('unknown CPU feature ' + name);
  return feature !== null && feature.isPresent;
}

export function isAbsentMsr(index: u32): bool {
  for (let at = 0; at < absentMsrs.length; at += 2) {
    if (index >= absentMsrs[at] && index <= absentMsrs[at + 1]) return true;
  }
  return false;
}

/** The feature bits in one register of a CPUID leaf. */
export function featureBits(leaf: u32, subleaf: u32, register: u32): u32 {
  let bits: u32 = 0;
  for (let index = 0; index < present.length; index++) {
    const feature = present[index];
    if (feature.leaf === leaf && feature.subleaf === subleaf && feature.register === register) bits |= 1 << feature.bit;
  }
  return bits;
}
