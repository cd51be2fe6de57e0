import {
  CPU_MODELS,
  type CpuDescription,
  featuresOf,
  isKnownFeature,
  requirementsOf,
} from '../../../common/cpu-features.js';
import { hex } from '../../../common/numbers.js';
import { readLinear } from '../../machine/linear-memory.js';
import type { Machine } from '../../machine/machine.js';
import { unimplementedFeatureOf } from './unimplemented-features.js';

const MAX_INSTRUCTION_LENGTH = 15;

/**
 * glibc's two messages for a CPU whose x86-64 level is too low. The first means that the program needs a higher level,
 * and the second that glibc itself does.
 */
const GLIBC_REFUSAL = /CPU ISA level is lower than required|Fatal glibc error: CPU does not support x86-64-v/;

/** The features that x86-64-v2 and x86-64-v3 add, according to the psABI. */
const LEVELS = [
  ['cx16', 'lahf_lm', 'popcnt', 'pni', 'ssse3', 'sse4_1', 'sse4_2'],
  ['avx', 'avx2', 'bmi1', 'bmi2', 'f16c', 'fma', 'abm', 'movbe', 'xsave'],
];

/** What the CPU lacks for an instruction that raised #UD, or for a program that glibc refused to start. */
export interface MissingFeature {
  /**
   * The instruction's mnemonic. It is absent if glibc refused the program, or if zeropage does not implement the
   * instruction.
   */
  mnemonic?: string;
  /** The instruction's linear address, in hexadecimal. It is absent if glibc refused the program. */
  address?: string;
  /** The missing features, by their names in Linux. */
  features: string[];
  /** A value for `--cpu` that has the missing features. Absent if zeropage does not implement them. */
  cpu?: string;
}

/**
 * Suggests a `--cpu` value that has the needed features. If the current CPU is an unmodified model, this is the first
 * model that has both the needed and the current features. Otherwise, or if no model has them all, it is the current
 * CPU with the needed features added.
 */
function cpuWith(needed: readonly string[], { model, features }: CpuDescription): string {
  const added = [...new Set([...needed, ...needed.flatMap(requirementsOf)])].filter((name) => !features.includes(name));
  const whole = CPU_MODELS.find((known) => [...features, ...added].every((name) => featuresOf(known).includes(name)));
  if (whole && !model.includes(',')) return whole;
  const parts = model.split(',');
  const kept = parts.filter((part) => !added.some((name) => part === `-${name}`));
  const base = featuresOf(CPU_MODELS.find((known) => known === parts[0]) ?? CPU_MODELS[0]);
  return [...kept, ...added.filter((name) => !base.includes(name)).map((name) => `+${name}`)].join(',');
}

/**
 * Finds the CPU feature that the current instruction needs and the CPU lacks. Call this just before #UD is delivered.
 */
export function findMissingFeature({ core, description }: Machine): MissingFeature | undefined {
  const { cpu } = core;
  const address = cpu.get('rip') + (cpu.mode === 'long' ? 0n : cpu.segment('cs').base);
  const bytes = readLinear(core, address, MAX_INSTRUCTION_LENGTH);
  const row = core.findAbsentRow(bytes);
  if (!row) {
    const feature = unimplementedFeatureOf(bytes, cpu.mode === 'long');
    return feature === undefined ? undefined : { address: hex(address), features: [feature] };
  }
  const lacking = row.traits.filter((word) => isKnownFeature(word) && !description.cpu.features.includes(word));
  return { mnemonic: row.mnemonic, address: hex(address), features: lacking, cpu: cpuWith(lacking, description.cpu) };
}

/**
 * Looks for glibc's refusal in `output`. glibc does not always say which x86-64 level it needs, so we return the
 * missing features of the lowest level that the CPU does not meet.
 */
export function findGlibcRefusal(output: string, cpu: CpuDescription): MissingFeature | undefined {
  if (!GLIBC_REFUSAL.test(output)) return undefined;
  const lacking = LEVELS.map((level) => level.filter((name) => !cpu.features.includes(name)));
  const features = lacking.find((names) => names.length > 0);
  return features ? { features, cpu: cpuWith(features, cpu) } : { features: ['avx512f'] };
}

export function describeMissingFeature({ mnemonic, address, features, cpu }: MissingFeature): string {
  const needed = `the CPU feature ${features.join(' and ')}`;
  const advice = cpu ? `try --cpu ${cpu}` : 'that is not implemented, so build for x86-64-v3 at most';
  if (address) return `the guest ran ${mnemonic ?? 'an instruction'} at ${address}, which needs ${needed}: ${advice}`;
  return `glibc refused a program that needs ${cpu ? 'a higher x86-64 level' : 'x86-64-v4'}: ${advice}`;
}
