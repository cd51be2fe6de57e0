import type { LaunchError } from '../../common/txt/errors.js';

/** A check of the processor's or of SINIT's has failed, which resets the machine. The message has the particulars. */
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
