/**
 * A service is a UEFI function that the guest can call. Its one definition is used both to run it (dispatcher.ts) and
 * to show the call in `--trace efi`.
 */
import type { Efi } from '../efi.js';
import type { Result } from '../status.js';
import type { Parameter } from './parameters.js';

/** What a service waits for. The guest runs meanwhile, and the service resumes when the guest traps back. */
export type Wait =
  | { kind: 'call'; address: number; args: readonly number[] }
  /** Halts the CPU until the next timer interrupt. */
  | { kind: 'halt' }
  /**
   * Returns to the guest for a moment, so that the CPU can take a pending interrupt, and the host can stop the run at
   * its timeout or do other work.
   */
  | { kind: 'pause' };

/** A generator for work that may wait for the guest. Each `yield` returns the value that the guest left in RAX. */
export type Steps<T> = Generator<Wait, T, Result>;

/** The outcome of a service that has sent the CPU elsewhere, as StartImage does, instead of returning to its caller. */
export const NO_RETURN = Symbol('no return');

/** What a service returns. Returning nothing means success. */
// biome-ignore lint/suspicious/noConfusingVoidType: a service that can only succeed has no return statement.
export type Outcome = Result | typeof NO_RETURN | void;

export interface Service {
  name: string;
  parameters: Record<string, Parameter<unknown>>;
  run(efi: Efi, args: Record<string, unknown>): Outcome | Steps<Outcome>;
}

export function service<Args extends Record<string, unknown>>(
  name: string,
  parameters: { [Name in keyof Args]: Parameter<Args[Name]> },
  run: (efi: Efi, args: Args) => Outcome | Steps<Outcome>,
): Service {
  return { name, parameters, run };
}

/** A placeholder for a service that the specification defines but this firmware does not implement. */
export function lacking(name: string): Service {
  return service(name, {}, (efi) => {
    efi.warn(`${name} is not implemented, and returns UNSUPPORTED`);
    return 'UNSUPPORTED';
  });
}

export function* callGuest(address: number, ...args: number[]): Steps<Result> {
  return yield { kind: 'call', address, args };
}
