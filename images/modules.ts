import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FetchError } from './cache.js';
import type { CpioEntry } from './cpio.js';

const MODULE_FILE = /\.ko(\.gz|\.xz|\.zst)?$/;

/** The kernel treats - and _ in a module's name alike. */
function moduleName(file: string): string {
  return basename(file).replace(MODULE_FILE, '').replaceAll('-', '_');
}

function* moduleFiles(folder: string): Generator<string> {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) yield* moduleFiles(join(folder, entry.name));
    else if (MODULE_FILE.test(entry.name)) yield join(folder, entry.name);
  }
}

function readModule(path: string): Buffer {
  const tool = path.endsWith('.xz') ? 'xz' : path.endsWith('.zst') ? 'zstd' : undefined;
  try {
    if (tool) return execFileSync(tool, ['-dc', '--', path], { maxBuffer: 1 << 30, stdio: 'pipe' });
    return path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = tool && code === 'ENOENT' ? `${tool} is not installed` : message.trim().split('\n').at(-1);
    throw new FetchError(`cannot read the module ${path}: ${cause}`);
  }
}

/** Debian's packages ship no modules.dep, so dependencies come from the module's own .modinfo strings. */
function dependencies(module: Buffer): string[] {
  const key = '\0depends=';
  const start = module.indexOf(key);
  if (start < 0) return [];
  const names = module.toString('latin1', start + key.length, module.indexOf(0, start + 1));
  return names.split(',').filter(Boolean).map(moduleName);
}

export interface ModuleSet {
  /** For an initramfs, each after those it depends on. */
  files: Extract<CpioEntry, { data: unknown }>[];
  /** Names that are neither in the folder nor listed there as built in. */
  missing: string[];
}

/** Collects kernel modules, with all that they depend on, from an installed modules folder or a build tree. */
export function collectModules(folder: string, wanted: string[]): ModuleSet {
  const paths = new Map([...moduleFiles(folder)].map((path) => [moduleName(path), path]));
  const builtinList = join(folder, 'modules.builtin');
  const builtin = existsSync(builtinList) ? readFileSync(builtinList, 'utf8').split('\n') : [];
  const handled = new Set(builtin.map(moduleName));
  const set: ModuleSet = { files: [], missing: [] };

  const add = (name: string): void => {
    if (handled.has(name)) return;
    handled.add(name);
    const path = paths.get(name);
    if (!path) return void set.missing.push(name);
    const data = readModule(path);
    dependencies(data).forEach(add);
    set.files.push({ path: `/lib/modules/${name}.ko`, data });
  };
  wanted.map(moduleName).forEach(add);
  return set;
}

/** A line of shell that loads the set, and fails at the first module that does not load. */
export function loadModulesScript({ files }: ModuleSet): string {
  return files.map(({ path }) => `insmod ${path}`).join(' && ') || 'true';
}
