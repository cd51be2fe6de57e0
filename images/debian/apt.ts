import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { FetchError, makeStagingFolder, type Progress, remove } from '../cache.js';
import type { Architecture } from './packages.js';
import { sourcesList } from './sources.js';
import { runTool } from './tool.js';

export interface Candidate {
  name: string;
  version: string;
  /** Of the download, in bytes. */
  size: number;
  /** The names of the packages it depends on. */
  depends: string[];
}

/** Read after the system's own configuration: its proxies apply, and its hooks and state do not. */
function configuration(folder: string, architecture: Architecture): string {
  return `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Architectures;
#clear APT::Default-Release;
APT::Architecture "${architecture}";
APT::Architectures { "${architecture}"; };
APT::Update::Error-Mode "any";
${process.getuid?.() === 0 ? `APT::Sandbox::User "${userInfo().username}";` : ''}
Acquire::Languages "none";
Acquire::Retries "2";
Acquire::GzipIndexes "false";
Acquire::IndexTargets::deb::DEP-11::DefaultEnabled "false";
Acquire::IndexTargets::deb::Contents-deb::DefaultEnabled "false";
Dir::State "${folder}";
Dir::State::status "${folder}/status";
Dir::Cache "${folder}";
Dir::Cache::pkgcache "pkgcache.bin";
Dir::Cache::srcpkgcache "";
Dir::Etc::sourcelist "${folder}/sources.list";
Dir::Etc::sourceparts "${folder}/empty";
Dir::Etc::preferences "${folder}/status";
Dir::Etc::preferencesparts "${folder}/empty";
`;
}

/** An apt with a state folder of its own, which needs no root and no lock, and lasts as long as the process. */
export class PrivateApt {
  private constructor(private readonly configFile: string) {}

  static async open(architecture: Architecture, progress: Progress): Promise<PrivateApt> {
    const sources = await sourcesList();
    const folder = makeStagingFolder();
    process.once('exit', () => remove(folder));
    for (const name of ['lists/partial', 'archives/partial', 'empty']) {
      mkdirSync(join(folder, name), { recursive: true });
    }
    writeFileSync(join(folder, 'status'), '');
    writeFileSync(join(folder, 'sources.list'), sources);
    writeFileSync(join(folder, 'apt.conf'), configuration(folder, architecture));
    const apt = new PrivateApt(join(folder, 'apt.conf'));
    progress(`reading Debian's package index for ${architecture}`);
    await apt.run('apt-get', ['update']);
    return apt;
  }

  async candidate(name: string): Promise<Candidate> {
    const record = await this.run('apt-cache', ['show', '--no-all-versions', name]).catch(() => '');
    const field = (key: string): string => new RegExp(`^${key}: (.*)$`, 'm').exec(record)?.[1] ?? '';
    if (field('Package') !== name) throw new FetchError(`Debian's index has no package ${name}.`);
    const depends = field('Depends').split(', ');
    return {
      name,
      version: field('Version'),
      size: Number(field('Size')),
      depends: depends.map((dependency) => dependency.split(' ')[0]),
    };
  }

  /** Downloads a package into an empty folder, checked against the signed index, and gives its path. */
  async download(name: string, folder: string): Promise<string> {
    await this.run('apt-get', ['download', name], folder);
    return join(folder, readdirSync(folder)[0]);
  }

  private run(tool: string, args: string[], cwd?: string): Promise<string> {
    return runTool(tool, ['-c', this.configFile, '-q', ...args], cwd);
  }
}
