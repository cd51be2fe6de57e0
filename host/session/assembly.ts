import { InputError } from '../../common/input-error.js';
import { formatSize, hex } from '../../common/numbers.js';
import { shellQuote } from '../options/arguments.js';
import type { Settings } from '../options/settings.js';

/** How a machine was put together. A snapshot names the host's files in it, but opens none by itself. */
export interface Assembly {
  memory: number;
  /** In decimal. */
  seed: string;
  debugcon?: number;
  disks: { path: string; writeThrough: boolean; fingerprint: string }[];
  share?: { path: string; writable: boolean };
}

/** Refuses to resume a snapshot on a machine other than its own. What the user has not set comes from the snapshot. */
export function checkAssembly(name: string, saved: Assembly, now: Assembly, given: Settings['given']): void {
  const refuse = (options: string): never => {
    throw new InputError(`${name} was saved with ${options}, and has to be restored in the same way.`);
  };
  if (given.has('memory') && now.memory !== saved.memory) refuse(`--memory ${formatSize(saved.memory)}`);
  if (given.has('seed') && now.seed !== saved.seed) refuse(`--seed ${saved.seed}`);
  if (given.has('debugcon') && now.debugcon !== saved.debugcon) {
    refuse(saved.debugcon === undefined ? 'no --debugcon' : `--debugcon ${hex(saved.debugcon)}`);
  }
  const flagsOf = (assembly: Assembly): string => String(storageOptions(assembly).map(([flag]) => flag));
  if (flagsOf(now) !== flagsOf(saved)) {
    refuse(storageOptions(saved).flat().map(shellQuote).join(' ') || 'no disk and no shared folder');
  }
  const changed = now.disks.find(({ fingerprint }, index) => fingerprint !== saved.disks[index].fingerprint);
  if (changed) {
    throw new InputError(
      `${changed.path} has changed since ${name} was saved, or is another image. Save the snapshot again.`,
    );
  }
}

function storageOptions({ disks, share }: Assembly): string[][] {
  return [
    ...disks.map(({ path, writeThrough }) => [writeThrough ? '--disk-rw' : '--disk', path]),
    ...(share ? [[share.writable ? '--share-rw' : '--share', share.path]] : []),
  ];
}
