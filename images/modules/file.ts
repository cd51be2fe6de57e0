/** One kernel module's file, and the strings in its .modinfo section. */
import { closeSync, openSync, readFileSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../../common/input-error.js';
import { GIB, MIB } from '../../common/numbers.js';
import { address64, struct, u16, u32 } from '../../common/struct.js';
import { decompressWhole } from '../compression.js';

export const MODULE_FILE = /\.ko(\.gz|\.xz|\.zst)?$/;

export interface ModuleInfo {
  name?: string;
  /** The release of the kernel that it was built for. */
  release?: string;
  depends: string[];
  aliases: string[];
  /** Soft dependencies, by name or alias, to load before and after this module. The module also loads without them. */
  pre: string[];
  post: string[];
}

const ELF = {
  32: {
    header: struct({ sections: u32(0x20), count: u16(0x30), names: u16(0x32) }),
    section: struct({ name: u32(0), offset: u32(0x10), size: u32(0x14) }),
    sectionSize: 40,
  },
  64: {
    header: struct({ sections: address64(0x28), count: u16(0x3c), names: u16(0x3e) }),
    section: struct({ name: u32(0), offset: address64(0x18), size: address64(0x20) }),
    sectionSize: 64,
  },
};
const ELF_HEADER_SIZE = 64;
const LARGEST_TABLE = 16 * MIB;

type ReadAt = (offset: number, length: number) => Buffer;

/** The name of the module in a file. Dashes become underscores, because the kernel treats the two alike. */
export function moduleName(file: string): string {
  return basename(file).replace(MODULE_FILE, '').replaceAll('-', '_');
}

/** Reads a module, and decompresses it if necessary. */
export async function readModule(path: string): Promise<{ data: Buffer; info: ModuleInfo }> {
  try {
    const data = await decompressWhole(path, readFileSync(path), GIB);
    return { data, info: parseInfo((offset, length) => data.subarray(offset, offset + length)) };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new InputError(code === 'ENOENT' ? `${path} does not exist.` : `cannot read the module ${path}: ${message}.`);
  }
}

/** Reads a module's information. If the file is not compressed, only the parts that are needed are read. */
export async function readModuleInfo(path: string): Promise<ModuleInfo> {
  if (!path.endsWith('.ko')) return (await readModule(path)).info;
  const descriptor = openSync(path, 'r');
  try {
    return parseInfo((offset, length) => {
      const buffer = Buffer.allocUnsafe(Math.min(length, LARGEST_TABLE));
      return buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, offset));
    });
  } finally {
    closeSync(descriptor);
  }
}

function modinfoSection(read: ReadAt): Buffer {
  const start = read(0, ELF_HEADER_SIZE);
  if (start.length < ELF_HEADER_SIZE || start.toString('latin1', 0, 4) !== '\x7fELF') {
    throw new Error('it is not an ELF file');
  }
  const { header, section, sectionSize } = ELF[start[4] === 1 ? 32 : 64];
  const { sections, count, names } = header.read(start);
  const table = read(sections, count * sectionSize);
  if (table.length < count * sectionSize || names >= count) throw new Error('it is cut short');
  const all = Array.from({ length: count }, (_, index) => section.read(table, index * sectionSize));
  const strings = read(all[names].offset, all[names].size);
  const wanted = '.modinfo\0';
  const found = all.find(({ name }) => strings.toString('latin1', name, name + wanted.length) === wanted);
  if (!found) throw new Error('it has no .modinfo section, so it is not a kernel module');
  return read(found.offset, found.size);
}

function parseInfo(read: ReadAt): ModuleInfo {
  const strings = modinfoSection(read).toString('latin1').split('\0');
  const values = (key: string): string[] =>
    strings.filter((text) => text.startsWith(`${key}=`)).map((text) => text.slice(key.length + 1));
  const soft: Pick<ModuleInfo, 'pre' | 'post'> = { pre: [], post: [] };
  for (const line of values('softdep')) {
    let list: string[] | undefined;
    for (const word of line.split(/\s+/).filter(Boolean)) {
      if (word === 'pre:' || word === 'post:') list = word === 'pre:' ? soft.pre : soft.post;
      else list?.push(word);
    }
  }
  return {
    name: values('name')[0],
    release: values('vermagic')[0]?.split(' ')[0],
    depends: values('depends').join(',').split(',').filter(Boolean).map(moduleName),
    aliases: values('alias'),
    ...soft,
  };
}

/**
 * Whether a module may have a parameter of this name. Not every parameter is listed in .modinfo, but each one's name is
 * a string somewhere in the file. The kernel itself handles `dyndbg` and `async_probe`, for any module.
 */
export function mayHaveParameter(module: Uint8Array, name: string): boolean {
  const spelling = name.replace(/[^\w-]/g, '\\$&').replace(/[-_]/g, '[-_]');
  const text = Buffer.from(module.buffer, module.byteOffset, module.length).toString('latin1');
  return /^(dyndbg|async[-_]probe)$/.test(name) || new RegExp(`(?<![\\w-])${spelling}[\\0:]`).test(text);
}
