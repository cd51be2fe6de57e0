import { constants, lstatSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { basename, join, posix } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { formatSize, GIB } from '../../../common/numbers.js';
import type { CpioEntry } from '../../../images/cpio.js';
import { OutOfTimeError } from '../../node/pipes.js';
import type { Settings } from '../../options/settings.js';
import { Libraries } from './libraries.js';

/**
 * Splits the value of `--copy`: `HOST:GUEST`, or `HOST` alone. On Windows, the colon after a drive's letter is part of
 * HOST.
 */
export function splitCopy(argument: string): { host: string; guest?: string } {
  const last = argument.lastIndexOf(':');
  const colon = last === 1 && process.platform === 'win32' && /^[a-z]:[\\/]/i.test(argument) ? -1 : last;
  const parts = colon < 0 ? { host: argument } : { host: argument.slice(0, colon), guest: argument.slice(colon + 1) };
  if (parts.host === '' || parts.guest === '') throw new InputError(`--copy takes HOST:GUEST, not "${argument}".`);
  return parts;
}

/** The files that `run` puts in the guest. */
export class Payload {
  readonly copies: CpioEntry[] = [];
  private readonly libraries?: Libraries;
  private size = 0;
  /** When the wall timeout runs out, by `performance.now()`. */
  private readonly deadline: number;

  /**
   * `bringsLibraries` is false with `--root`, because programs then find their libraries in the guest's root folder.
   */
  constructor(
    private readonly settings: Pick<Settings, 'memory' | 'timeout'>,
    private readonly warn: (line: string) => void,
    bringsLibraries: boolean,
  ) {
    this.deadline = performance.now() + 1000 * settings.timeout;
    if (bringsLibraries) this.libraries = new Libraries();
  }

  /**
   * All that is to be put in the guest. The user's files come last, so that they replace a library with the same path.
   */
  get entries(): CpioEntry[] {
    return [...[...(this.libraries?.files ?? [])].map(([path, data]) => ({ path, data, mode: 0o755 })), ...this.copies];
  }

  /** Call this once all files have been added. */
  get libraryWarnings(): string[] {
    return this.libraries?.warningsGiven(this.copies) ?? [];
  }

  get libraryPath(): string {
    return [...(this.libraries?.folders ?? [])].join(':');
  }

  /**
   * Adds the files of one `--copy HOST:GUEST`. If GUEST ends in a slash, HOST is put inside that folder. If GUEST is
   * left out, HOST is put inside `/`. As an exception, `FOLDER:/` copies the folder's content into `/`.
   */
  copy(argument: string): void {
    const { host, guest } = splitCopy(argument);
    try {
      const intoFolder =
        guest === undefined || (guest.endsWith('/') && !(guest === '/' && statSync(host).isDirectory()));
      this.add(host, posix.resolve('/', guest ?? '', intoFolder ? basename(host) : '.'), true);
    } catch (error) {
      const { code, path } = error as NodeJS.ErrnoException;
      if (!code) throw error;
      const cause = { ENOENT: 'does not exist', EACCES: 'may not be read' }[code] ?? `cannot be read (${code})`;
      throw new InputError(`--copy: ${path ?? host} ${cause}.`);
    }
  }

  /**
   * Adds the C runtime, which any program in the shared folder may need. If the command names programs in that folder,
   * also adds their libraries.
   */
  addLibrariesForShare(share: string, command: string[], bits: 32 | 64): void {
    if (!this.libraries) return;
    this.libraries.addRuntime(bits);
    for (const path of new Set(command.join(' ').match(/[^\s;&|<>()'"]+/g)).add(command[0])) {
      try {
        const program = join(share, path);
        const { mode, size } = statSync(program);
        if ((mode & constants.S_IFMT) === constants.S_IFREG && mode & 0o111 && size < GIB) {
          this.libraries.addFor(program, readFileSync(program));
        }
      } catch (error) {
        // Ignore file errors, as most words of the command are not file names.
        if (!(error as NodeJS.ErrnoException).code) throw error;
      }
    }
  }

  /**
   * Adds a file, a link or a whole folder. A symbolic link inside a copied folder is copied as a link, so no file from
   * outside the folder comes with it.
   */
  private add(host: string, path: string, named = false): void {
    if (performance.now() > this.deadline) throw new OutOfTimeError(`the timeout ran out while --copy read ${host}.`);
    const stats = named ? statSync(host) : lstatSync(host);
    const mode = process.platform === 'win32' ? 0o755 : stats.mode & 0o7777;
    if (/^\/(init$|(proc|sys|dev)\/)/.test(path)) {
      throw new InputError(`--copy cannot write ${path}: /init, /dev, /proc and /sys are the guest's own.`);
    }
    if (stats.isSymbolicLink()) {
      this.copies.push({ path, link: readlinkSync(host) });
    } else if (stats.isDirectory()) {
      this.copies.push({ path, folder: true, mode });
      for (const name of readdirSync(host).sort()) this.add(join(host, name), posix.join(path, name));
    } else if (stats.isFile()) {
      this.reserve(stats.size);
      const data = readFileSync(host);
      this.copies.push({ path, data, mode });
      this.libraries?.addFor(host, data);
    } else {
      this.warn(`--copy leaves out ${host}, which is not a file, folder or link.`);
    }
  }

  /**
   * Counts `size` against the limit for `--copy`, a third of the guest's memory. The root file system can use at most
   * half of the memory, and the command needs room to write there too.
   */
  private reserve(size: number): void {
    this.size += size;
    if (this.size <= this.settings.memory / 3) return;
    const memory = formatSize(this.settings.memory);
    throw new InputError(`--copy is limited to a third of the guest's ${memory}. Raise --memory, or use --share.`);
  }
}
