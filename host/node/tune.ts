/** Sets V8's flags for speed. docs/performance.md says what each flag saves. */
import { setFlagsFromString } from 'node:v8';
import type { BackgroundCompiling } from '../machine/core/compiler.js';
import { hasSpareCore } from './spare-core.js';

interface Flags {
  /**
   * Features that make V8 follow the compilation hints and branch hints in our translator's Wasm. V8 reads them when a
   * module is created.
   */
  hints: string[];
  /** Flags that V8 reads while it compiles, so they have to stay set for the whole process. */
  lasting: string[];
  /**
   * V8's --wasm-tiering-budget, which is how much baseline code runs before a function is optimised. The first value is
   * used if the host has a spare CPU core, and the second if it has none.
   */
  tieringBudgets: [number, number];
}

const COMPILATION_HINTS = 'experimental-wasm-compilation-hints';
const BOTH_HINTS = [COMPILATION_HINTS, 'experimental-wasm-branch-hinting'];
const LESS_COMPILING = [
  // Validate a translated function when it is first compiled, and not in an extra pass before that.
  '--wasm-lazy-validation',
  // Unrolled or peeled guest loops take longer to optimise, and run no faster.
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
];
/**
 * Translated code gains nothing from these optimisations. Inlining even costs time, as it makes V8's baseline code
 * count every call.
 */
const UNUSED_OPTIMISATIONS = ['--no-wasm-inlining', '--no-turboshaft-wasm-load-elimination'];

/** The flags are listed by major version of V8, because V8 prints an error for a flag that it does not know. */
const FLAGS: Record<string, Flags | undefined> = {
  // By default V8 11 optimises JavaScript much sooner than later versions do, which keeps the host's second CPU core
  // too busy.
  11: { hints: BOTH_HINTS, lasting: [...LESS_COMPILING, '--interrupt-budget=1500000'], tieringBudgets: [6e6, 3e7] },
  12: { hints: BOTH_HINTS, lasting: LESS_COMPILING, tieringBudgets: [6e6, 3e7] },
  13: { hints: BOTH_HINTS, lasting: [...LESS_COMPILING, ...UNUSED_OPTIMISATIONS], tieringBudgets: [6e6, 3e7] },
  14: {
    hints: [COMPILATION_HINTS],
    lasting: [...LESS_COMPILING, ...UNUSED_OPTIMISATIONS, '--no-wasm-inlining-call-indirect', '--no-wasm-deopt'],
    tieringBudgets: [6e6, 3e7],
  },
};

/** Bun and Deno report a version of V8 too, but do not accept its flags. */
const isNode = !('bun' in process.versions || 'deno' in process.versions);
const flags = isNode ? FLAGS[process.versions.v8.split('.')[0]] : undefined;
let isTuned = false;
let tieringBudget: number | undefined;

function setHints(prefix: '--' | '--no-'): void {
  for (const feature of flags?.hints ?? []) setFlagsFromString(prefix + feature);
}

/**
 * Calls `create` with V8's hints turned on. They are turned off again unless `tuneV8` has run, because the API shares
 * its process with other code.
 */
function withHints<T>(create: () => T): T {
  if (isTuned) return create();
  setHints('--');
  try {
    return create();
  } finally {
    setHints('--no-');
  }
}

/**
 * Like `hasSpareCore`, but if `tuneV8` has run, it also sets the matching one of the two `tieringBudgets`. A module
 * keeps the budget that was set when it was instantiated.
 */
function checkSpareCore(): boolean {
  const isSpare = hasSpareCore();
  const budget = flags?.tieringBudgets[isSpare ? 0 : 1];
  if (isTuned && budget !== tieringBudget) {
    tieringBudget = budget;
    setFlagsFromString(`--wasm-tiering-budget=${budget}`);
  }
  return isSpare;
}

export function backgroundCompiling(): BackgroundCompiling | undefined {
  return flags && { withHints, hasSpareCore: checkSpareCore };
}

/**
 * Sets V8's flags. They affect the whole process, so only the command-line programs call this. Call it as late as
 * possible: a change of flags invalidates the code cache of Node's built-in modules.
 */
export function tuneV8(): void {
  if (!flags || isTuned) return;
  setHints('--');
  for (const flag of flags.lasting) setFlagsFromString(flag);
  isTuned = true;
  checkSpareCore();
}
