/**
 * Lists the host's files that a machine uses, so that its snapshot can name them, and checks that a restore is given
 * the same files.
 */

import { InputError } from '../../common/input-error.js';
import type { Peer } from '../backends/peer.js';
import type { Assembly } from '../machine/snapshot/contents.js';
import { shellQuote } from '../options/arguments.js';
import type { Settings } from '../options/settings.js';
import { flagOf, OPTION_ROWS, type OptionName } from '../options/table.js';

/** An opened back end, with the id of the device that it serves. */
export interface Attachment {
  /** The device's id in the machine's description. */
  id: string;
  backend: object;
  /** Present if the back end exchanges messages with the device while the guest runs. */
  peer?: Peer;
  /** Present if the back end is a file or folder that the user named. The user has to name it again for a restore. */
  source?: {
    option: OptionName;
    path: string;
    /** A hash that changes when the content changes. */
    fingerprint?(): string;
  };
}

/** Registers a resource that has to be closed when the run ends, however it ends, and returns that resource. */
export type Keep = <Resource extends { close(): void }>(resource: Resource) => Resource;

export function filesOf(attachments: readonly Attachment[]): Assembly['files'] {
  return attachments.flatMap(({ source }) =>
    source ? { option: source.option, path: source.path, fingerprint: source.fingerprint?.() } : [],
  );
}

/**
 * Throws if the options or files of a restore do not match the machine in the snapshot. Machine options that the user
 * has not set are not compared, as their values come from the snapshot.
 */
export function checkAssembly(name: string, saved: Assembly, settings: Settings, files: Assembly['files']): void {
  const refuse = (options: string): never => {
    throw new InputError(`${name} was saved with ${options}, and has to be restored in the same way.`);
  };
  for (const [option, { machine }] of OPTION_ROWS) {
    if (!machine?.get || !settings.given.has(option)) continue;
    const value = machine.get(saved.machine);
    if (value === machine.get(settings.description)) continue;
    refuse(value === true ? flagOf(option) : value ? `${flagOf(option)} ${value}` : `no ${flagOf(option)}`);
  }
  if (settings.given.has('seed') && String(settings.seed) !== saved.seed) refuse(`--seed ${saved.seed}`);

  const optionsOf = (list: Assembly['files']): string => String(list.map(({ option }) => option));
  if (optionsOf(files) !== optionsOf(saved.files)) {
    const words = saved.files.map(({ option, path }) => `${flagOf(option)} ${shellQuote(path)}`);
    refuse(words.join(' ') || 'no disk and no shared folder');
  }
  const changed = files.find(({ fingerprint }, index) => fingerprint !== saved.files[index].fingerprint);
  if (changed) {
    throw new InputError(
      `${changed.path} has changed since ${name} was saved, or is another image. Save the snapshot again.`,
    );
  }
}
