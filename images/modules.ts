import { join, resolve } from 'node:path';
import { InputError } from '../common/input-error.js';
import { moduleName, readModule } from './modules/file.js';
import { ModuleFolder } from './modules/folder.js';

/**
 * A kernel module to load. With its `path` and `data`, it can also be used directly as a `CpioEntry` of an initramfs.
 */
export interface Module {
  name: string;
  path: string;
  data: Uint8Array;
  /** True if the module is wanted only as a soft dependency. A failure to load it is then ignored. */
  optional: boolean;
}

export interface ModuleSet {
  /** In the order of loading. */
  files: Module[];
  /** The wanted modules that have no file in the modules folder, and that its modules.builtin does not list either. */
  missing: string[];
}

type ModuleFile = Awaited<ReturnType<typeof readModule>>;

/** Puts modules in the order in which modprobe would load them, with each module after its dependencies. */
export class ModuleCollector {
  readonly #given = new Map<string, ModuleFile>();
  readonly #pathOf = new Map<string, string>();
  readonly #seen = new Map<string, { module: Module; depends: string[] }>();

  constructor(private readonly folder?: ModuleFolder) {}

  /** Uses this file instead of the folder's module of the same name. Returns the module's name. */
  async useFile(path: string): Promise<string> {
    const file = await readModule(path);
    const name = moduleName(file.info.name ?? path);
    const other = this.#pathOf.get(name) ?? path;
    if (resolve(other) !== resolve(path))
      throw new InputError(`${other} and ${path} are both the module ${name}. Give only one.`);
    this.#pathOf.set(name, path);
    this.#given.set(name, file);
    return name;
  }

  /** Collects the wanted modules and their dependencies, leaving out any that an earlier call has returned. */
  async collect(wanted: string[]): Promise<ModuleSet> {
    const set: ModuleSet = { files: [], missing: [] };
    for (const name of wanted.map(moduleName)) await this.#add(name, false, set);
    return set;
  }

  async #add(name: string, optional: boolean, set: ModuleSet): Promise<void> {
    const seen = this.#seen.get(name);
    if (seen) {
      if (optional || !seen.module.optional) return;
      seen.module.optional = false;
      for (const dependency of seen.depends) await this.#add(dependency, false, set);
      return;
    }
    if (!this.#given.has(name) && this.folder?.builtIn.has(name)) return;
    const file = this.#given.get(name) ?? (await this.#read(name));
    if (!file) {
      if (!optional && !set.missing.includes(name)) set.missing.push(name);
      return;
    }
    const { depends, pre, post } = file.info;
    const module = { name, path: `/lib/modules/${name}.ko`, data: file.data, optional };
    this.#seen.set(name, { module, depends });
    for (const dependency of depends) await this.#add(dependency, optional, set);
    await this.#addSoft(pre, set);
    set.files.push(module);
    await this.#addSoft(post, set);
  }

  async #addSoft(words: string[], set: ModuleSet): Promise<void> {
    for (const word of words) {
      const names = this.#given.has(moduleName(word)) ? [moduleName(word)] : await this.folder?.resolve(word);
      for (const name of names ?? []) await this.#add(name, true, set);
    }
  }

  async #read(name: string): Promise<ModuleFile | undefined> {
    const path = this.folder?.paths.get(name);
    return this.folder && path ? readModule(join(this.folder.path, path)) : undefined;
  }
}

/** Collects kernel modules, with all that they depend on, from an installed modules folder or a build tree. */
export function collectModules(folder: string, wanted: string[]): Promise<ModuleSet> {
  return new ModuleCollector(new ModuleFolder(folder)).collect(wanted);
}

/**
 * A shell command that loads the modules in order. It stops and fails if a module that is not optional fails to load.
 */
export function loadModulesScript({ files }: ModuleSet): string {
  const commands = files.map(({ path, optional }) => (optional ? `{ insmod ${path} || true; }` : `insmod ${path}`));
  return commands.join(' && ') || 'true';
}
