// Counters of the engines' work. The guest never sees them, and snapshots leave them out.

export const enum Statistic {
  InterpretedInstructions,
  DecodedBlocks,
  TranslatedRegions,
  InstructionsInRegions,
  Modules,
  ModuleBytes,
  SlowExits,
  InvalidatedBlocks,
  InvalidatedRegions,
  EvictedRegions,
  CacheFlushes,
  TlbMisses,
  TlbFlushes,
  Exceptions,
}

export const STATISTIC_NAMES: string[] = [
  'interpretedInstructions',
  'decodedBlocks',
  'translatedRegions',
  'instructionsInRegions',
  'modules',
  'moduleBytes',
  'slowExits',
  'invalidatedBlocks',
  'invalidatedRegions',
  'evictedRegions',
  'cacheFlushes',
  'tlbMisses',
  'tlbFlushes',
  'exceptions',
];

const MAX_COUNTERS = 32;
const COUNTERS: usize = memory.data(MAX_COUNTERS * 8, 8);
assert(STATISTIC_NAMES.length <= MAX_COUNTERS);

// @inline
export function counted(statistic: Statistic): u64 {
  return load<u64>(COUNTERS + statistic * 8);
}

// @inline
export function count(statistic: Statistic, amount: u32 = 1): void {
  store<u64>(COUNTERS + statistic * 8, counted(statistic) + amount);
}
