import type { LaunchError } from '../../common/txt/errors.js';

/**
 * Thrown when a check by the processor or by the SINIT module (sinit.ts) fails during a launch. The code that catches
 * it resets the machine.
 */
export class LaunchFailure extends Error {
  constructor(
    readonly error: LaunchError,
    detail: string,
  ) {
    super(detail);
  }
}

export function check(holds: unknown, error: LaunchError, detail: string): asserts holds {
  if (!holds) throw new LaunchFailure(error, detail);
}
