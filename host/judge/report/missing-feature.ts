import { CPU_MODELS, featuresOf, isKnownFeature, requirementsOf } from '../../../common/cpu-features.js';
import { hex } from '../../../common/numbers.js';
import { readLinear } from '../../machine/linear-memory.js';
import type { Machine } from '../../machine/machine.js';

const MAX_INSTRUCTION_LENGTH = 15;

/** An instruction that raised #UD because the CPU lacks a feature. */
export interface MissingFeature {
  mnemonic: string;
  /** The instruction's linear address, in hexadecimal. */
  address: string;
  /** By Linux's names. */
  features: string[];
  /** A value for `--cpu` that has them. */
  cpu: string;
}

/** The first model that adds the features and takes none away, or else the same CPU with them added. */
function cpuWith(needed: readonly string[], { model, features }: Machine['description']['cpu']): string {
  const added = [...new Set([...needed, ...needed.flatMap(requirementsOf)])].filter((name) => !features.includes(name));
  const whole = CPU_MODELS.find((known) => [...features, ...added].every((name) => featuresOf(known).includes(name)));
  if (whole && !model.includes(',')) return whole;
  const parts = model.split(',');
  const kept = parts.filter((part) => !added.some((name) => part === `-${name}`));
  const base = featuresOf(CPU_MODELS.find((known) => known === parts[0]) ?? CPU_MODELS[0]);
  return [...kept, ...added.filter((name) => !base.includes(name)).map((name) => `+${name}`)].join(',');
}

/** Call while #UD is about to be delivered. */
export function findMissingFeature({ core, description }: Machine): MissingFeature | undefined {
  const { cpu } = core;
  const address = cpu.get('rip') + (cpu.mode === 'long' ? 0n : cpu.segment('cs').base);
  const row = core.findAbsentRow(readLinear(core, address, MAX_INSTRUCTION_LENGTH));
  if (!row) return undefined;
  const lacking = row.traits.filter((word) => isKnownFeature(word) && !description.cpu.features.includes(word));
  return { mnemonic: row.mnemonic, address: hex(address), features: lacking, cpu: cpuWith(lacking, description.cpu) };
}

export function describeMissingFeature({ mnemonic, address, features, cpu }: MissingFeature): string {
  return `the guest ran ${mnemonic} at ${address}, which needs the CPU feature ${features.join(' and ')}: try --cpu ${cpu}`;
}
