/**
 * Writes the same index files as depmod, so that modprobe works on a kernel package or a build tree that lacks them.
 */

import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { cacheFolder, makeStagingFolder, publish, remove } from '../cache.js';
import { readChecked, storeChecked } from '../checked-file.js';
import { type ModuleInfo, readModuleInfo } from './file.js';
import type { ModuleFolder } from './folder.js';
import { kmodIndex } from './kmod-index.js';

/**
 * The index files for a kernel's earlier builds are kept for this long, because a run in progress may still be using
 * them.
 */
const STALE_AFTER_MS = 24 * 3600 * 1000;
/** The file in an index's folder that holds the checksums of the other files. */
const CHECKSUMS = '.checksums';

/**
 * Replaces a module alias's dashes with underscores, as modprobe treats the two alike. A dash in a range such as [0-9]
 * is kept.
 */
function normalised(alias: string): string {
  return alias.replace(/\[[^\]]*\]|-/g, (match) => (match === '-' ? '_' : match));
}

/**
 * All of a module's dependencies, each listed before the modules that it needs. modprobe loads them in reverse order.
 */
function allDependencies(name: string, infos: Map<string, ModuleInfo>): string[] {
  const [seen, order] = [new Set([name]), [] as string[]];
  const visit = (user: string): void => {
    for (const dependency of infos.get(user)?.depends ?? []) {
      if (seen.has(dependency) || !infos.has(dependency)) continue;
      seen.add(dependency);
      visit(dependency);
      order.unshift(dependency);
    }
  };
  visit(name);
  return order;
}

function builtInAliases(folder: ModuleFolder): [string, string][] {
  const path = join(folder.path, 'modules.builtin.modinfo');
  const strings = existsSync(path) ? readFileSync(path, 'latin1') : '';
  return [...strings.matchAll(/(?:^|\0)(\w+)\.alias=([^\0]*)/g)].map(([, name, alias]) => [normalised(alias), name]);
}

/** The index files, by name. The text files are for busybox's modprobe, and the binary ones for kmod's. */
function indexFiles(folder: ModuleFolder, infos: Map<string, ModuleInfo>): Record<string, string | Uint8Array> {
  const modules = [...infos];
  const pathOf = (name: string): string => folder.paths.get(name) ?? name;
  const dependencies = modules.map(([name]): [string, string] => {
    return [name, [`${pathOf(name)}:`, ...allDependencies(name, infos).map(pathOf)].join(' ')];
  });
  const aliases = modules.flatMap(([name, info]) => info.aliases.map((alias): [string, string] => [alias, name]));
  const soft = modules.flatMap(([name, { pre, post }]) => {
    const words = [...(pre.length > 0 ? ['pre:', ...pre] : []), ...(post.length > 0 ? ['post:', ...post] : [])];
    return words.length > 0 ? `softdep ${name} ${words.join(' ')}\n` : [];
  });
  return {
    'modules.dep': dependencies.map(([, line]) => `${line}\n`).join(''),
    'modules.dep.bin': kmodIndex(dependencies),
    'modules.alias': aliases.map(([alias, name]) => `alias ${alias} ${name}\n`).join(''),
    'modules.alias.bin': kmodIndex(aliases.map(([alias, name]) => [normalised(alias), name])),
    'modules.softdep': soft.join(''),
    'modules.symbols.bin': kmodIndex([]),
    'modules.builtin.bin': kmodIndex([...folder.builtIn].map((name) => [name, ''])),
    'modules.builtin.alias.bin': kmodIndex(builtInAliases(folder)),
  };
}

/**
 * The kernel's release, read from a module. If there is no module, the release comes from the build tree or the
 * folder's name.
 */
async function releaseOf(folder: ModuleFolder): Promise<string> {
  const [first] = folder.paths.values();
  const info = first ? await readModuleInfo(join(folder.path, first)).catch(() => undefined) : undefined;
  return info?.release ?? folder.lines('include/config/kernel.release')[0] ?? basename(folder.path);
}

/** The CRC-32 of each index file in a folder, with its name. */
function checksumsOf(index: string): string {
  const names = readdirSync(index).filter((name) => name !== CHECKSUMS);
  return names
    .sort()
    .map((name) => `${name} ${crc32(readFileSync(join(index, name)))}`)
    .join();
}

function isIntact(index: string): boolean {
  try {
    return readChecked(join(index, CHECKSUMS)) === checksumsOf(index);
  } catch {
    return false;
  }
}

/**
 * Returns the kernel's release. If the modules have no modules.dep.bin, it also builds the index files in the cache,
 * and returns their folder as `index`.
 */
export async function moduleIndex(folder: ModuleFolder): Promise<{ release: string; index?: string }> {
  const release = await releaseOf(folder);
  if (existsSync(join(folder.path, 'modules.dep.bin'))) return { release };
  const infos = await folder.allInfo();
  const content = JSON.stringify([[...infos], [...folder.paths], [...folder.builtIn]]);
  const digest = createHash('sha256').update(content).digest('hex').slice(0, 16);
  const index = join(cacheFolder(), 'modules', folder.id, digest);
  if (isIntact(index)) return { release, index };

  const staging = makeStagingFolder();
  try {
    mkdirSync(join(staging, 'index'));
    for (const [name, data] of Object.entries(indexFiles(folder, infos)))
      writeFileSync(join(staging, 'index', name), data);
    storeChecked(join(staging, 'index', CHECKSUMS), checksumsOf(join(staging, 'index')));
    // Check again, as a parallel run may have just published a good index and be using it.
    if (existsSync(index) && !isIntact(index)) remove(index);
    publish(join(staging, 'index'), index);
  } finally {
    remove(staging);
  }
  for (const other of readdirSync(dirname(index)).map((name) => join(dirname(index), name))) {
    const made = statSync(other, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Date.now() - made > STALE_AFTER_MS) remove(other);
  }
  return { release, index };
}
