import { FEATURES } from '../../../common/cpu-features.js';
import type { CoreExports } from './exports.js';

const MAX_NAME_LENGTH = 32;

const maskOf = (bits: readonly number[] = []): number => bits.reduce((mask, bit) => mask | (1 << bit), 0);

/** Declares every known CPU feature to a new core, and says for each whether this CPU has it. */
export function declareFeatures(core: CoreExports, memory: WebAssembly.Memory, present: readonly string[]): void {
  const nameBuffer = new Uint8Array(memory.buffer, core.featureNameAddress(), MAX_NAME_LENGTH);
  for (const [name, { leaf, subleaf, register, bit, cr4, efer, msrs = [] }] of Object.entries(FEATURES)) {
    const isPresent = present.includes(name);
    for (let index = 0; index < name.length; index++) nameBuffer[index] = name.charCodeAt(index);
    core.declareFeature(name.length, isPresent, leaf, subleaf, register, bit, maskOf(cr4), maskOf(efer));
    if (!isPresent) for (const [first, last] of msrs) core.declareAbsentMsrs(first, last);
  }
}
