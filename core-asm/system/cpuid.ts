// CPUID, RDRAND and RDSEED.

import { Instruction } from '../decode/instruction';
import { row } from '../decode/row';
import { readMsr } from '../host';
import { write } from '../integer/operands';
import { CF, CR4_LA57, CR4_OSXSAVE, CR4_PKE, PHYSICAL_ADDRESS_BITS, RAX, RBX, RCX, RDX } from '../state/bits';
import { cpu, register, setRegister } from '../state/cpu';
import { cpuCount, currentCpu } from '../state/cpus';
import { invalidOpcode } from '../state/fault';
import { featureBits, hasFeature, validCr4 } from '../state/features';
import { setStatusFlags } from '../state/flags';
import { TICKS_PER_MICROSECOND } from '../state/time';
import { compactedSize, componentSize, standardOffset, standardSize, supportedComponents } from '../state/xstate';

/** Family 6, model 0x36, stepping 1. That is an in-order Atom, so operating systems know that it does not speculate. */
export const SIGNATURE: u32 = 0x0003_0661;
const VENDOR: string = 'GenuineIntel';
const BRAND: string = 'zeropage virtual CPU';

const LAST_BASIC_LEAF: u32 = 0x16;
const EXTENDED: u32 = 0x8000_0000;
const CRYSTAL_MHZ: u32 = 1000;

const LINE_SIZE: u32 = 64;
/**
 * ECX of leaf 5. Bit 0 says that MWAIT has extensions, and bit 1 that an interrupt can end MWAIT while RFLAGS.IF is
 * clear.
 */
const MWAIT_EXTENSIONS: u32 = 3;
const ONE_C1_STATE: u32 = 1 << 4;

const APIC_BASE: u32 = 0x1b;
const APIC_BASE_ENABLED: u64 = 1 << 11;
const APIC_BASE_VALUE: usize = memory.data(8, 8);

const APIC: u32 = 1 << 9;
const SEVERAL_PROCESSORS: u32 = 1 << 28;
const OSXSAVE: u32 = 1 << 27;
const OSPKE: u32 = 1 << 4;
const SYSCALL: u32 = 1 << 11;
const INVARIANT_TSC: u32 = 1 << 8;

function answer(eax: u32, ebx: u32 = 0, ecx: u32 = 0, edx: u32 = 0): void {
  setRegister(RAX, eax);
  setRegister(RBX, ebx);
  setRegister(RCX, ecx);
  setRegister(RDX, edx);
}

/** Sets the four result registers to a leaf's feature bits. `eax` and `ebx` are ORed into EAX and EBX. */
function answerWithFeatures(leaf: u32, subleaf: u32, eax: u32 = 0, ebx: u32 = 0): void {
  answer(
    eax | featureBits(leaf, subleaf, 0),
    ebx | featureBits(leaf, subleaf, 1),
    featureBits(leaf, subleaf, 2),
    featureBits(leaf, subleaf, 3),
  );
}

/** The `index`th group of four characters in a text, padded with zeros. */
function word(text: string, index: i32): u32 {
  let value: u32 = 0;
  for (let at = index * 4 + 3; at >= index * 4; at--)
    value = (value << 8) | (at < text.length ? text.charCodeAt(at) : 0);
  return value;
}

/**
 * The number of APIC IDs that the package reserves: the number of CPUs, rounded up to a power of two. Each CPU is a
 * single-threaded core of that one package.
 */
function apicIdCount(): u32 {
  return 1 << (32 - clz(cpuCount - 1));
}

/** Leaf 1. The APIC bit is clear while IA32_APIC_BASE disables the APIC. */
function describeProcessor(): void {
  answerWithFeatures(1, 0, SIGNATURE, (currentCpu << 24) | (apicIdCount() << 16) | ((LINE_SIZE / 8) << 8));
  if (cpuCount > 1) setRegister(RDX, register(RDX) | SEVERAL_PROCESSORS);
  const isDisabled = readMsr(APIC_BASE, APIC_BASE_VALUE) && !(load<u64>(APIC_BASE_VALUE) & APIC_BASE_ENABLED);
  if (isDisabled) setRegister(RDX, register(RDX) & ~APIC);
}

/** Leaf 0xB: level 0 is the threads of a core, and level 1 the cores of the package. */
function describeTopology(level: u32): void {
  if (level === 0) answer(0, 1, 0x100, currentCpu);
  else if (level === 1) answer(ctz(apicIdCount()), cpuCount, 0x201, currentCpu);
  else answer(0, 0, level & 0xff, currentCpu);
}

/**
 * Leaf 4. No cache is emulated, but C libraries tune their copy routines by the cache sizes. The leaf reports two L1
 * caches of 32 KiB, an L2 of 1 MiB and an L3 of 16 MiB, all 8-way.
 */
function describeCache(index: u32): void {
  if (index > 3) {
    answer(0);
    return;
  }
  const level = max<u32>(index, 1);
  const kibibytes: u32 = level === 1 ? 32 : level === 2 ? 1024 : 16384;
  // Each core has its own L1 and L2 caches, and all cores share L3.
  const sharing = (apicIdCount() - 1) * ((1 << 26) | (level === 3 ? 1 << 14 : 0));
  answer(sharing | 0x100 | (level << 5) | min<u32>(index + 1, 3), (7 << 22) | 63, kibibytes * 2 - 1);
}

/** Leaf 0xD: the state components of XSAVE. */
function describeXsave(subleaf: u32): void {
  const supported = supportedComponents();
  const component = subleaf < 64 ? supported & (u64(1) << subleaf) : 0;
  if (!component) answer(0);
  else if (subleaf === 0) answer(u32(supported), standardSize(cpu.xcr0), standardSize(supported));
  else if (subleaf === 1) answerWithFeatures(0xd, 1, 0, hasFeature('xsavec') ? compactedSize(cpu.xcr0) : 0);
  else answer(componentSize(component), standardOffset(component));
}

/** Sets CPUID's OSXSAVE and OSPKE bits, which mirror CR4.OSXSAVE and CR4.PKE so that user mode can read them. */
function reportCr4(leaf: u32, subleaf: u32): void {
  if (leaf === 1 && cpu.cr4 & CR4_OSXSAVE) setRegister(RCX, register(RCX) | OSXSAVE);
  if (leaf === 7 && subleaf === 0 && cpu.cr4 & CR4_PKE) setRegister(RCX, register(RCX) | OSPKE);
}

function identify(_instruction: Instruction): void {
  const leaf = u32(register(RAX));
  const subleaf = u32(register(RCX));
  if (leaf === 0) answer(LAST_BASIC_LEAF, word(VENDOR, 0), word(VENDOR, 2), word(VENDOR, 1));
  else if (leaf === 1) describeProcessor();
  else if (leaf === 2) answer(0xff01);
  else if (leaf === 4) describeCache(subleaf);
  else if (leaf === 5 && hasFeature('monitor')) answer(LINE_SIZE, LINE_SIZE, MWAIT_EXTENSIONS, ONE_C1_STATE);
  else if (leaf === 6) answerWithFeatures(6, 0);
  else if (leaf === 7) answerWithFeatures(7, subleaf);
  else if (leaf === 0xb && (cpuCount > 1 || hasFeature('x2apic'))) describeTopology(subleaf);
  else if (leaf === 0xd) describeXsave(subleaf);
  else if (leaf === 0x15) answer(1, TICKS_PER_MICROSECOND / CRYSTAL_MHZ, CRYSTAL_MHZ * 1_000_000);
  else if (leaf === 0x16) answer(TICKS_PER_MICROSECOND, TICKS_PER_MICROSECOND, CRYSTAL_MHZ);
  else if (leaf === EXTENDED) answer(EXTENDED + 8);
  else if (leaf === EXTENDED + 1) {
    answerWithFeatures(leaf, 0);
    // Intel's CPUs report SYSCALL only in 64-bit mode.
    if (!cpu.is64) setRegister(RDX, register(RDX) & ~SYSCALL);
  } else if (leaf >= EXTENDED + 2 && leaf <= EXTENDED + 4) {
    const first = i32(leaf - EXTENDED - 2) * 4;
    answer(word(BRAND, first), word(BRAND, first + 1), word(BRAND, first + 2), word(BRAND, first + 3));
  } else if (leaf === EXTENDED + 6) answer(0, 0, (1024 << 16) | 0x6040);
  else if (leaf === EXTENDED + 7) answer(0, 0, 0, INVARIANT_TSC);
  else if (leaf === EXTENDED + 8) answer(((validCr4 & CR4_LA57 ? 57 : 48) << 8) | PHYSICAL_ADDRESS_BITS);
  else answer(0);
  reportCr4(leaf, subleaf);
}

/** RDRAND and RDSEED. The numbers come from SplitMix64, seeded with the run's seed. */
function readRandom(instruction: Instruction): void {
  if (instruction.repeat) invalidOpcode();
  cpu.randomState += 0x9e37_79b9_7f4a_7c15;
  let value = cpu.randomState;
  value = (value ^ (value >> 30)) * 0xbf58_476d_1ce4_e5b9;
  value = (value ^ (value >> 27)) * 0x94d0_49bb_1331_11eb;
  write(instruction, 0, value ^ (value >> 31));
  setStatusFlags(CF);
}

export function addIdentityRows(): void {
  row('0F A2', 'cpuid', identify);
  row('0F C7 /6', 'rdrand Rv', readRandom, 'rdrand');
  row('0F C7 /7', 'rdseed Rv', readRandom, 'rdseed');
}
