/** The package's public interface for Node. docs/api.md describes it, and docs/compatibility.md what it promises. */
import { boot as bootWithHooks } from './node/boot.js';
import type { BootOptions, FileSource } from './options/options.js';
import type { Vm } from './vm/vm.js';

export { InputError } from '../bios/input-error.js';
export type { BootOptions, FileSource } from './options/options.js';
export type { ExecResult } from './vm/exec.js';
export { formatResult } from './vm/format.js';
export type { Registers } from './vm/registers.js';
export type { FailureReport, Reason, Result, Verdict } from './vm/result.js';
export { GuestEndedError, type Vm, type WaitOptions } from './vm/vm.js';

/** Loads a guest, ready at its first instruction. Rejects with an `InputError` for a bad option or file. */
export function boot(options: BootOptions = {}): Promise<Vm> {
  return bootWithHooks(options);
}

/** Resumes from `Vm.snapshot()`, or from a file that the `save` option wrote. */
export function restore(snapshot: FileSource, options: Omit<BootOptions, 'restore'> = {}): Promise<Vm> {
  return bootWithHooks({ ...options, restore: snapshot ?? '' });
}
