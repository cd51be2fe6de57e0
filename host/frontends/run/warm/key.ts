/** Decides which runs may start warm (from a cached boot), and computes their cache key. */
import { readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { packageFile } from '../../../node/package-files.js';
import type { Settings } from '../../../options/settings.js';
import { OPTION_ROWS, type OptionRow } from '../../../options/table.js';
import { digestOfBytes, digestOfFile } from './digest.js';

/**
 * A cached boot can serve any value of these options, so they are left out of the key. Giving an option that is neither
 * listed here nor accepted by `shapesTheBoot` forces a fresh boot.
 */
const AFTER_THE_BOOT: string[] = [
  ...['engine', 'clock', 'timeout', 'guestTimeout', 'schedule', 'schedules', 'strict'],
  ...['result', 'log', 'screenshot', 'symbols', 'forward'],
];

/** Kernel parameters that make the kernel talk to the host during the boot. A warm start would skip that traffic. */
const USES_THE_NETWORK = /\b(netconsole|nfsroot)=/;

/**
 * Whether an option is part of the cache key. A boot is cached only if it passed, so the options that judge the boot
 * are part of the key too.
 */
function shapesTheBoot(name: string, { machine, loadsGuest, recorded }: OptionRow): boolean {
  return !AFTER_THE_BOOT.includes(name) && Boolean(machine ?? loadsGuest ?? recorded ?? name === 'failOn');
}

/**
 * An option's value as it goes into the key. A file that is loaded into the machine is represented by its digest. A
 * disk is represented only by its size, as storage.ts checks the sectors that the boot has read.
 */
function describeValue({ isPath, loadsGuest }: OptionRow, value: unknown): unknown {
  if (!isPath) return String(value);
  if (typeof value !== 'string') return digestOfBytes(value as Uint8Array);
  if (loadsGuest) return digestOfFile(value);
  const status = statSync(value);
  return status.isFile() ? status.size : 'folder';
}

/** The cache key for a run, or undefined if the run needs a fresh boot, as one with a debugger does. */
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
    // Identify this build of zeropage by the core's digest and the bundle's file names, which contain hashes of their
    // content.
    const build = [digestOfFile(packageFile('#core.wasm')), readdirSync(dirname(packageFile('#worker'))).sort()];
    return digestOfBytes(Buffer.from(JSON.stringify([build, settings.description, options]))).slice(0, 32);
  } catch {
    // A file could not be read. Give no key, and let the fresh boot report the error.
    return undefined;
  }
}
