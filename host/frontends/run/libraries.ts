/**
 * Finds the libraries that a dynamically linked program needs, as the host's ld.so would, but without running anything.
 */
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, posix, resolve } from 'node:path';
import { readProgramHeaders } from '../../../bios/elf.js';
import { InputError } from '../../../common/input-error.js';
import { address64, struct, u32 } from '../../../common/struct.js';
import type { CpioEntry } from '../../../images/cpio.js';

interface Linkage {
  bits: 32 | 64;
  interpreter?: string;
  needed: string[];
  searchPath: string[];
}

const PT = { LOAD: 1, DYNAMIC: 2, INTERP: 3 };
const DT = { NULL: 0, NEEDED: 1, STRTAB: 5, RPATH: 15, RUNPATH: 29 };
const DYNAMIC_ENTRY = {
  32: struct({ tag: u32(0), value: u32(4) }),
  64: struct({ tag: address64(0), value: address64(8) }),
};
const TRUSTED_FOLDERS = ['lib/x86_64-linux-gnu', 'lib/i386-linux-gnu', 'lib64', 'lib32', 'lib'].flatMap((folder) => [
  `/${folder}`,
  `/usr/${folder}`,
]);

/**
 * The libraries that nearly every program needs. glibc loads libgcc_s at run time, to cancel a thread or to unwind a
 * stack.
 */
const RUNTIME = ['libc.so.6', 'libm.so.6', 'libgcc_s.so.1'];
const LOADERS = { 32: '/lib/ld-linux.so.2', 64: '/lib64/ld-linux-x86-64.so.2' };

/**
 * Reads an ELF file's interpreter, needed libraries and search path. Returns undefined unless it is an x86 ELF file.
 */
function readLinkage(path: string, bytes: Buffer): Linkage | undefined {
  if (bytes.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
  try {
    const { bits, headers } = readProgramHeaders({ name: path, bytes });
    const stringAt = (offset: number): string => bytes.toString('utf8', offset, bytes.indexOf(0, offset));
    const [dynamic, interpreter] = [PT.DYNAMIC, PT.INTERP].map((type) => headers.find((each) => each.type === type));

    const entries: { tag: number; value: number }[] = [];
    const format = DYNAMIC_ENTRY[bits];
    for (let at = 0; dynamic && at < dynamic.fileSize && entries.at(-1)?.tag !== DT.NULL; at += format.size) {
      entries.push(format.read(bytes, dynamic.offset + at));
    }
    const table = entries.find(({ tag }) => tag === DT.STRTAB)?.value ?? 0;
    const holder = headers.findLast(({ type, virtual }) => type === PT.LOAD && virtual <= table);
    const tableOffset = holder ? holder.offset + table - Number(holder.virtual) : 0;
    const strings = (...tags: number[]): string[] =>
      entries.filter(({ tag }) => tags.includes(tag)).map(({ value }) => stringAt(tableOffset + value));

    const origin = dirname(realpathSync(path));
    const searchPath = strings(DT.RPATH, DT.RUNPATH).flatMap((list) => list.split(':'));
    return {
      bits,
      interpreter: interpreter?.fileSize ? stringAt(interpreter.offset) : undefined,
      needed: strings(DT.NEEDED),
      searchPath: searchPath.map((folder) => folder.replace(/\$ORIGIN|\$\{ORIGIN\}/g, () => origin)),
    };
  } catch (error) {
    if (error instanceof InputError || error instanceof RangeError) return undefined;
    throw error;
  }
}

function configuredFolders(): string[] {
  const parts = '/etc/ld.so.conf.d';
  const files = ['/etc/ld.so.conf', ...(existsSync(parts) ? readdirSync(parts).map((name) => join(parts, name)) : [])];
  return files
    .filter((file) => file.endsWith('.conf') && existsSync(file))
    .flatMap((file) => readFileSync(file, 'utf8').match(/^\/\S*/gm) ?? []);
}

/** Collects the shared libraries that programs need, keyed by the libraries' paths on the host. */
export class Libraries {
  readonly files = new Map<string, Buffer>();
  /**
   * The folders in which the libraries were found. The guest has no ld.so.cache, so these folders become its
   * LD_LIBRARY_PATH.
   */
  readonly folders = new Set<string>();
  private readonly userFolders = (process.env.LD_LIBRARY_PATH ?? '').split(':').filter(Boolean);
  private readonly systemFolders = [...configuredFolders(), ...TRUSTED_FOLDERS];

  /** For each library that the host lacks, a file that needs it. */
  private readonly missing = new Map<string, string>();

  /** The warnings about libraries that are missing, and about the user's `copies` of those that come from the host. */
  warningsGiven(copies: CpioEntry[]): string[] {
    const own = copies.filter((entry) => !('folder' in entry) && TRUSTED_FOLDERS.includes(posix.dirname(entry.path)));
    const missing = [...this.missing].filter(([name]) => !own.some(({ path }) => posix.basename(path) === name));
    const hidden = [...this.files].flatMap(([path, bytes]) => {
      const isRival = (entry: CpioEntry): boolean =>
        posix.basename(entry.path) === basename(path) && !('data' in entry && bytes.equals(Buffer.from(entry.data)));
      const rival = own.some((entry) => entry.path === path) ? undefined : own.find(isRival);
      return rival ? `programs get the host's ${path}, and not ${rival.path}. To replace it, copy to its path.` : [];
    });
    const lacks = ([name, user]: [string, string]): string =>
      `${user} needs ${name}, which is not on this machine. Set LD_LIBRARY_PATH, or link it statically.`;
    return [...missing.map(lacks), ...hidden];
  }

  addFor(path: string, bytes: Buffer): void {
    const linkage = readLinkage(path, bytes);
    if (!linkage) return;
    const { interpreter } = linkage;
    if (interpreter) this.addRuntime(linkage.bits);
    const loader = interpreter && isAbsolute(interpreter) ? [interpreter] : [];
    this.addNeeded(path, { ...linkage, needed: [...loader, ...linkage.needed] }, []);
  }

  /** Adds those parts of the C runtime that the host has. */
  addRuntime(bits: 32 | 64): void {
    for (const name of [LOADERS[bits], ...RUNTIME]) this.add(name, bits, []);
  }

  private addNeeded(user: string, { bits, needed, searchPath }: Linkage, inherited: string[]): void {
    for (const name of needed) {
      if (!this.add(name, bits, [...searchPath, ...inherited])) this.missing.set(name, user);
    }
  }

  private add(name: string, bits: number, searchPath: string[]): boolean {
    const folders = name.includes('/') ? ['.'] : [...this.userFolders, ...searchPath, ...this.systemFolders];
    for (const path of folders.map((folder) => resolve(folder, name))) {
      if (!existsSync(path) || !statSync(path).isFile()) continue;
      const known = this.files.get(path);
      const bytes = known ?? readFileSync(path);
      const linkage = readLinkage(path, bytes);
      if (linkage?.bits !== bits) continue;
      if (known) return true;
      this.files.set(path, bytes);
      if (!name.includes('/')) this.folders.add(dirname(path));
      this.addNeeded(path, linkage, searchPath);
      return true;
    }
    return false;
  }
}
