import type { Row } from '../silicon/table.js';
import { describeDivergence, type Engine, findDivergence } from './bisect.js';
import { makeRecipe, RandomGuest } from './random-guest.js';

/**
 * A run ends at whichever of these limits it reaches first. One limit is not enough, because costs vary widely: a port
 * access takes thousands of ticks, and each change that the program makes to its own code compiles a new Wasm module.
 */
const LIMITS = { ticks: 4_000_000, instructions: 100_000, modules: 200 };
const STRIDE = 25_000;

/** Runs the random program for `seed` on both engines. The returned `guest` is the one that ran on the translator. */
export function compareProgram(table: readonly Row[], seed: number): { mismatch?: string; guest: RandomGuest } {
  const recipe = makeRecipe(table, seed);
  let guest: RandomGuest | undefined;
  const start = (engine: Engine) => {
    const started = new RandomGuest(recipe, engine);
    if (engine === 'jit') guest ??= started;
    return started;
  };
  const { bits, user, translateAfter } = recipe;
  const name = `Seed ${seed} (${bits}-bit ${user ? 'user' : 'kernel'} code, translateAfter ${translateAfter})`;
  try {
    const divergence = findDivergence(
      start,
      LIMITS.ticks,
      STRIDE,
      (core) => core.instructions < LIMITS.instructions && core.statistics().modules < LIMITS.modules,
    );
    return { mismatch: divergence && `${name}: ${describeDivergence(divergence)}`, guest };
  } catch (error) {
    return { mismatch: `${name}: ${error.stack}`, guest };
  }
}
