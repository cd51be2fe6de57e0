/**
 * The package's public interface for Node. docs/api.md describes it, and docs/compatibility.md says what it promises.
 */
import { boot as bootWithHooks } from './frontends/api/boot.js';
import { takeToucher } from './node/toucher.js';
import type { BootOptions, FileSource } from './options/options.js';
import type { Vm } from './session/vm.js';

export { InputError } from '../common/input-error.js';
export { formatResult } from './judge/format.js';
export type { FailureReport, Reason, Result, Verdict } from './judge/result.js';
export type { Registers } from './machine/registers.js';
export type { BootOptions, FileSource } from './options/options.js';
export type { GuestConnection } from './session/connection.js';
export type { ExecResult } from './session/exec.js';
export { GuestEndedError, type Vm, type WaitOptions } from './session/vm.js';

/**
 * Loads a guest, and returns its machine, paused before the first instruction. Rejects with an `InputError` for a bad
 * option or file.
 */
export function boot(options: BootOptions = {}): Promise<Vm> {
  return bootWithHooks(options, { takeMemoryHelper: takeToucher });
}

/** Resumes from `Vm.snapshot()`, or from a file that the `save` option wrote. */
export function restore(snapshot: FileSource, options: Omit<BootOptions, 'restore'> = {}): Promise<Vm> {
  return bootWithHooks({ ...options, restore: snapshot ?? '' });
}
