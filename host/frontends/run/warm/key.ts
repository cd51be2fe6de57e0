/** Which runs may start warm, and the key under which their booted machine is kept. */
import { createHash, type Hash } from 'node:crypto';
import { closeSync, openSync, readdirSync, readSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { MIB } from '../../../../common/numbers.js';
import { packageFile } from '../../../node/package-files.js';
import type { Settings } from '../../../options/settings.js';
import { OPTION_ROWS, type OptionRow } from '../../../options/table.js';

/** These neither shape the boot nor watch it. An option that is not known to be harmless makes the run boot afresh. */
const AFTER_THE_BOOT: string[] = [
  ...['engine', 'clock', 'timeout', 'guestTimeout', 'schedule', 'schedules'],
  ...['result', 'log', 'screenshot', 'symbols', 'forward'],
];

/** Words with which a kernel talks to the host as it boots. A warm start would leave that out. */
const USES_THE_NETWORK = /\b(netconsole|nfsroot)=/;

/** A boot is kept only if it passed, so the options that judge it count too. */
function shapesTheBoot(name: string, { machine, loadsGuest, recorded }: OptionRow): boolean {
  return !AFTER_THE_BOOT.includes(name) && Boolean(machine ?? loadsGuest ?? recorded ?? name === 'failOn');
}

function hashFile(hash: Hash, path: string): void {
  const buffer = Buffer.allocUnsafe(MIB);
  const descriptor = openSync(path, 'r');
  try {
    for (let count = 1; count > 0; hash.update(buffer.subarray(0, count))) count = readSync(descriptor, buffer);
  } finally {
    closeSync(descriptor);
  }
}

function digestOf(source: string | Uint8Array): string {
  const hash = createHash('sha256');
  if (typeof source !== 'string') hash.update(source);
  // A pipe can be read only once, and that is for the boot to do.
  else if (statSync(source).isFile()) hashFile(hash, source);
  else throw new Error(`${source} is not a regular file`);
  return hash.digest('hex');
}

/** What the machine is loaded with counts by its content. For the content of a disk, see storage.ts. */
function describeValue({ isPath, loadsGuest }: OptionRow, value: unknown): unknown {
  if (!isPath) return String(value);
  if (loadsGuest || typeof value !== 'string') return digestOf(value as string | Uint8Array);
  const status = statSync(value);
  return status.isFile() ? status.size : 'folder';
}

/** Returns undefined for a run that has to boot afresh, as a debugger's does. */
export function warmKey(settings: Settings): string | undefined {
  const given = OPTION_ROWS.filter(([name]) => settings.given.has(name) && !AFTER_THE_BOOT.includes(name));
  if ((settings.net === 'host' || settings.tftp !== undefined) && USES_THE_NETWORK.test(settings.commandLine))
    return undefined;
  if (!given.every(([name, row]) => shapesTheBoot(name, row))) return undefined;
  try {
    const options = given.map(([name, row]) => [
      name,
      [settings[name]].flat().map((value) => describeValue(row, value)),
    ]);
    // The bundle's chunks are named after their content.
    const build = [digestOf(packageFile('#core.wasm')), readdirSync(dirname(packageFile('#worker'))).sort()];
    return digestOf(Buffer.from(JSON.stringify([build, settings.description, options]))).slice(0, 32);
  } catch {
    // The boot says what is wrong with a file.
    return undefined;
  }
}
