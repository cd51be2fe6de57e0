import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GIB, MIB } from '../../common/numbers.js';
import { cacheFolder, FetchError, makeStagingFolder, type Progress, publish, remove } from '../cache.js';
import type { Archive } from './archive.js';
import type { PackageRecord } from './suite.js';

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

/** A meta-package holds no files. For each kind of meta-package, `dependency` matches the name of the real package. */
const META_PACKAGES = [
  { name: /^linux-/, dependency: /^linux-(image|source)-\d/ },
  { name: /^xen-system-/, dependency: /^xen-hypervisor-\d/ },
];

const archives = new Map<string, Promise<Archive>>();

function packageFolder(name: string, architecture: Architecture): string {
  return join(cacheFolder(), 'packages', `${name}_${architecture}`);
}

export function cachedPackage(name: string, architecture: Architecture): DebianPackage | undefined {
  const folder = packageFolder(name, architecture);
  if (!existsSync(join(folder, 'version'))) return undefined;
  return { version: readFileSync(join(folder, 'version'), 'utf8'), root: join(folder, 'root') };
}

/** Opens Debian's archive, once per process for each architecture. The modules that do so are imported on first use. */
function openArchive(architecture: Architecture, progress: Progress): Promise<Archive> {
  const key = `${cacheFolder()} ${architecture}`;
  let archive = archives.get(key);
  if (!archive) {
    archive = Promise.all([import('./archive.js'), import('./mirrors.js')]).then(([{ Archive }, { chooseMirrors }]) =>
      Archive.open(chooseMirrors(), architecture, progress),
    );
    archive.catch(() => archives.delete(key));
    archives.set(key, archive);
  }
  return archive;
}

async function resolveMetaPackage(archive: Archive, name: string, progress: Progress): Promise<PackageRecord> {
  const record = await archive.find(name, progress);
  const pattern = META_PACKAGES.find((meta) => meta.name.test(name))?.dependency;
  const real = record.depends.find((dependency) => pattern?.test(dependency));
  return real ? archive.find(real, progress) : record;
}

/** Gives the unpacked files of a Debian package (without its dependencies), fetching them on first use. */
export async function debianPackage(
  name: string,
  architecture: Architecture = 'amd64',
  { progress = () => {}, refresh = false }: FetchOptions = {},
): Promise<DebianPackage> {
  const cached = cachedPackage(name, architecture);
  if (cached && !refresh) return cached;

  const staging = makeStagingFolder();
  try {
    const record = await resolveMetaPackage(await openArchive(architecture, progress), name, progress);
    if (cached?.version === record.version) return cached;
    progress(`fetching ${record.name} (${Math.ceil(record.size / MIB)} MiB)`);
    const deb = await record.suite.fetch(record, record.name, progress, 2 * GIB);
    progress(`unpacking ${record.name}`);
    const [unpacked, folder] = [join(staging, 'unpacked'), packageFolder(name, architecture)];
    const { extractDeb } = await import('./deb.js');
    await extractDeb(deb, join(unpacked, 'root')).catch(({ message }) => {
      throw new FetchError(`cannot unpack ${record.name} into ${cacheFolder()}: ${message}.`);
    });
    writeFileSync(join(unpacked, 'version'), record.version);
    if (cached && existsSync(folder)) renameSync(folder, join(staging, 'replaced'));
    publish(unpacked, folder);
    return { version: record.version, root: join(folder, 'root') };
  } finally {
    remove(staging);
  }
}
