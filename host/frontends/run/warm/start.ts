import { InputError } from '../../../../common/input-error.js';
import type { Result } from '../../../judge/result.js';
import { say } from '../../../node/streams.js';
import { checkOptions } from '../../../options/settings.js';
import type { Guest } from '../guest.js';
import { type RunHost, runTask } from '../run-task.js';
import { bootToReady } from './boot-to-ready.js';
import { type Booted, bootedInMemory, findBooted, isAboutEntry, keepBooted, markUsed, removeBooted } from './cache.js';
import { warmKey } from './key.js';

/**
 * Boots up to the point where the agent asks for its task, and caches the machine if a `key` is given. The boot's
 * console output goes to `host`.
 */
export async function bootAndKeep(guest: Guest, host: RunHost, key?: string): Promise<Booted | Result> {
  const outcome = await bootToReady(guest, host);
  if ('result' in outcome) return outcome.result;
  const { record, snapshot, isRepeatable } = outcome;
  // Compute the key again, as the user may have rebuilt the kernel since `key` was computed.
  if (key && isRepeatable && key === warmKey(checkOptions(guest.options))) {
    const cause = keepBooted(key, record, snapshot);
    if (cause) say(`the booted machine is not kept, so the next run boots again: ${cause}`);
  }
  return bootedInMemory(record, snapshot);
}

/** Runs the task from a booted machine in the cache, and boots one first if need be. */
export async function runWithCache(guest: Guest, host: RunHost): Promise<Result> {
  const settings = checkOptions(guest.options);
  const key = warmKey(settings);
  if (!key) return runTask(guest, host);
  const cached = findBooted(key);
  if (cached && cached.guestSeconds >= settings.guestTimeout) return runTask(guest, host);
  if (cached) {
    let hasStarted = false;
    const started: RunHost['started'] = (...run) => {
      hasStarted = true;
      markUsed(key);
      host.started(...run);
      void host.console(Buffer.from(cached.console, 'latin1'));
    };
    try {
      return await runTask(guest, { ...host, started }, cached);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (hasStarted && isAboutEntry(error, key)) {
        removeBooted(key);
        throw new InputError('the booted machine in the cache has decayed on the disk, and is removed. Run again.');
      }
      // An error before the machine started usually means that the entry is damaged or gone, or that a disk has
      // changed. So we boot afresh below. If the cause was instead a mistake in the user's options or files, that boot
      // reports the error again.
      if (hasStarted) throw error;
    }
  }
  const booted = await bootAndKeep(guest, host, key);
  return 'verdict' in booted ? booted : runTask(guest, host, booted);
}
