/** CPU features, by the names that Linux gives them in /proc/cpuinfo, and the models that are sets of them. */

const names = (list: string): string[] => list.trim().split(/\s+/);

/** The released CPU, which never changes. */
const X86_64_V2 = names(`
  fpu de pse tsc msr pae mce cx8 apic sep pge mca cmov pat pse36 clflush mmx fxsr sse sse2
  pni ssse3 cx16 sse4_1 sse4_2 popcnt tsc_deadline_timer rdrand hypervisor
  fsgsbase smep erms smap arch_capabilities
  lahf_lm 3dnowprefetch syscall nx pdpe1gb rdtscp lm
`);

export interface CpuDescription {
  /** As `--cpu` spells it. Only `features` decides what the guest sees. */
  model: string;
  features: string[];
}

export function defaultCpu(): CpuDescription {
  return { model: 'x86-64-v2', features: [...X86_64_V2] };
}

export function isKnownFeature(name: string): boolean {
  return X86_64_V2.includes(name);
}
