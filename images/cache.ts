import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../common/input-error.js';

/** A guest or package could not be fetched. The message gives the cause and the remedy. */
export class FetchError extends InputError {}

/** Receives one line for each slow step. */
export type Progress = (line: string) => void;

/** No fetch takes this long, so a staging folder of this age was left behind by a process that was killed. */
const ABANDONED_AFTER_MS = 6 * 3600 * 1000;

export function cacheFolder(): string {
  const { ZEROPAGE_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(ZEROPAGE_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'zeropage'));
}

/** Makes a private folder on the cache's file system, from which `publish` can move finished work. */
export function makeStagingFolder(): string {
  const parent = join(cacheFolder(), 'staging');
  try {
    mkdirSync(parent, { recursive: true });
    for (const name of readdirSync(parent)) {
      const modified = statSync(join(parent, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Date.now() - modified > ABANDONED_AFTER_MS) remove(join(parent, name));
    }
    return mkdtempSync(join(parent, 'job-'));
  } catch (error) {
    throw new FetchError(`cannot write to the cache (${(error as Error).message}). Set ZEROPAGE_CACHE to a folder.`);
  }
}

/**
 * Moves a finished file or folder into place atomically, so that readers see all of it or nothing. If another process
 * has already published the same folder, that process's copy is kept.
 */
export function publish(staged: string, target: string): void {
  mkdirSync(dirname(target), { recursive: true });
  try {
    renameSync(staged, target);
  } catch (error) {
    if (!existsSync(target)) throw error;
  }
}

/** Writes a file in the cache atomically. */
export function storeFile(target: string, ...pieces: (Uint8Array | string)[]): void {
  const staging = makeStagingFolder();
  try {
    for (const piece of pieces) writeFileSync(join(staging, 'file'), piece, { flag: 'a' });
    publish(join(staging, 'file'), target);
  } finally {
    remove(staging);
  }
}

export function remove(path: string): void {
  rmSync(path, { recursive: true, force: true });
}
