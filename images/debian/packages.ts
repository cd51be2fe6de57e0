import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheFolder, makeStagingFolder, type Progress, publish, remove } from '../cache.js';
import type { Candidate, PrivateApt } from './apt.js';

export type Architecture = 'amd64' | 'i386';

export interface DebianPackage {
  version: string;
  /** The folder that holds the package's files, as it would install them under `/`. */
  root: string;
}

export interface FetchOptions {
  progress?: Progress;
  /** Replace the cached package if Debian has another version. */
  refresh?: boolean;
}

const indexes = new Map<string, Promise<PrivateApt>>();

function packageFolder(name: string, architecture: Architecture): string {
  return join(cacheFolder(), 'packages', `${name}_${architecture}`);
}

export function cachedPackage(name: string, architecture: Architecture): DebianPackage | undefined {
  const folder = packageFolder(name, architecture);
  if (!existsSync(join(folder, 'version'))) return undefined;
  return { version: readFileSync(join(folder, 'version'), 'utf8'), root: join(folder, 'root') };
}

function openIndex(architecture: Architecture, progress: Progress): Promise<PrivateApt> {
  const key = `${cacheFolder()} ${architecture}`;
  let index = indexes.get(key);
  if (!index) {
    index = import('./apt.js').then(({ PrivateApt }) => PrivateApt.open(architecture, progress));
    index.catch(() => indexes.delete(key));
    indexes.set(key, index);
  }
  return index;
}

/** A kernel's or a kernel source's meta-package holds no files: it depends on the versioned package that does. */
async function resolveMetaPackage(apt: PrivateApt, name: string): Promise<Candidate> {
  const candidate = await apt.candidate(name);
  const real = candidate.depends.find((dependency) => /^linux-(image|source)-\d/.test(dependency));
  return real && name.startsWith('linux-') ? apt.candidate(real) : candidate;
}

/** Gives the unpacked files of a Debian package (without its dependencies), fetching them on first use. */
export async function debianPackage(
  name: string,
  architecture: Architecture = 'amd64',
  { progress = () => {}, refresh = false }: FetchOptions = {},
): Promise<DebianPackage> {
  const cached = cachedPackage(name, architecture);
  if (cached && !refresh) return cached;

  const apt = await openIndex(architecture, progress);
  const candidate = await resolveMetaPackage(apt, name);
  if (cached?.version === candidate.version) return cached;

  const { runTool } = await import('./tool.js');
  const folder = packageFolder(name, architecture);
  const staging = makeStagingFolder();
  try {
    progress(`fetching ${candidate.name} (${Math.ceil(candidate.size / 2 ** 20)} MiB)`);
    const archive = await apt.download(candidate.name, staging);
    progress(`unpacking ${candidate.name}`);
    const unpacked = join(staging, 'unpacked');
    mkdirSync(unpacked);
    await runTool('dpkg-deb', ['--extract', archive, join(unpacked, 'root')]);
    writeFileSync(join(unpacked, 'version'), candidate.version);
    if (cached && existsSync(folder)) renameSync(folder, join(staging, 'replaced'));
    publish(unpacked, folder);
  } finally {
    remove(staging);
  }
  return { version: candidate.version, root: join(folder, 'root') };
}
