import { InputError } from '../../../common/input-error.js';
import { formatSize, MIB } from '../../../common/numbers.js';

/** This much memory is kept free for the rest of this process and for other processes. */
const MARGIN = 64 * MIB;

/**
 * Ends a run with an error before the host runs out of memory. Otherwise Linux would kill the process with no message.
 */
export class HostBudget {
  constructor(
    private readonly ramSize: number,
    private readonly available: (() => number) | undefined,
  ) {}

  /** Throws unless the host can spare this many more bytes. */
  expect(bytes: number, purpose?: string): void {
    const left = this.available?.() ?? Number.POSITIVE_INFINITY;
    if (left < bytes + MARGIN) throw this.#exhausted(purpose, ` (${formatSize(Math.max(left, 0))} is left)`);
  }

  allocate(bytes: number): Uint8Array {
    this.expect(bytes);
    try {
      return new Uint8Array(bytes);
    } catch {
      throw this.#exhausted(undefined, '');
    }
  }

  #exhausted(purpose: string | undefined, detail: string): InputError {
    const need = purpose ?? `the guest's ${formatSize(this.ramSize)} of RAM`;
    return new InputError(`the host has run out of memory for ${need}${detail}. Try a smaller --memory.`);
  }
}
