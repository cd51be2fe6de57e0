/** How warnings enter a result. Only a pass has any, and under `strict` they make it a failure. */
import { ending, type Result } from './result.js';

/** Returns the result with more warnings, each of which it then has once. If none is new, it is the same object. */
export function withWarnings(result: Result, more: readonly string[]): Result {
  const warnings = [...new Set([...(result.warnings ?? []), ...more])];
  if (result.verdict === 'pass')
    return warnings.length > (result.warnings?.length ?? 0) ? { ...result, warnings } : result;
  const { warnings: stale, ...bare } = result;
  return stale ? bare : result;
}

/** Turns a pass that has warnings into a failure. */
export function strictly(result: Result): Result {
  const { warnings, ...bare } = result;
  if (result.verdict !== 'pass' || !warnings) return result;
  return { ...bare, ...ending('fail', 'warning', warnings.join('; ')) };
}
