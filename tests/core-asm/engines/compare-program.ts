import type { Row } from '../silicon/table.js';
import { describeDivergence, type Engine, findDivergence } from './bisect.js';
import { makeRecipe, RandomGuest } from './random-guest.js';

const TICKS = 200_000;
const STRIDE = 20_000;

/** Runs the random program of a seed on both engines. `guest` is the translator's run. */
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
    const divergence = findDivergence(start, TICKS, STRIDE);
    return { mismatch: divergence && `${name}: ${describeDivergence(divergence)}`, guest };
  } catch (error) {
    return { mismatch: `${name}: ${error.stack}`, guest };
  }
}
