import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../common/input-error.js';
import { cacheFolder, type Progress } from '../cache.js';
import { readChecked, storeChecked } from '../checked-file.js';
import { MODULE_FILE, type ModuleInfo, moduleName, readModuleInfo } from './file.js';

/** Compressed modules are slow to read, so a progress line is shown once this many of them have been read. */
const MANY = 200;

/** Module information, keyed by the module's path in the folder. `stamp` changes whenever the module's file does. */
type Index = Record<string, { stamp: string; info: ModuleInfo }>;

/**
 * A kernel's modules: an installed lib/modules/RELEASE, or a build tree. Neither needs to have had depmod run on it.
 */
export class ModuleFolder {
  /** Maps each module's name to its path in the folder, with `/` as the separator. */
  readonly paths: Map<string, string>;
  readonly builtIn: Set<string>;
  #allInfo?: Promise<Map<string, ModuleInfo>>;

  constructor(
    readonly path: string,
    private readonly progress: Progress = () => {},
  ) {
    try {
      this.paths = new Map(this.#files().map((file) => [moduleName(file), file]));
      this.builtIn = new Set(this.lines('modules.builtin').map(moduleName));
    } catch (error) {
      const { code, path: unreadable = path } = error as NodeJS.ErrnoException;
      throw code
        ? new InputError(`${unreadable} cannot be read (${code}), so the modules in ${path} cannot be listed.`)
        : error;
    }
  }

  /** A key that identifies this folder in the cache. */
  get id(): string {
    return createHash('sha256').update(realpathSync(this.path)).digest('hex').slice(0, 16);
  }

  /** The lines of a text file in the folder, or none if it is not there. */
  lines(name: string): string[] {
    const path = join(this.path, name);
    return existsSync(path) ? readFileSync(path, 'utf8').split('\n').filter(Boolean) : [];
  }

  /** The modules that a name stands for: the one with that name, or else all that have it as an alias. */
  async resolve(word: string): Promise<string[]> {
    const name = word.replaceAll('-', '_');
    if (this.paths.has(name) || this.builtIn.has(name)) return [name];
    const hasAlias = ({ aliases }: ModuleInfo): boolean => aliases.some((alias) => alias.replaceAll('-', '_') === name);
    return [...(await this.allInfo())].filter(([, info]) => hasAlias(info)).map(([found]) => found);
  }

  /** The information of every readable module, by name. It is cached, so only changed files are read again. */
  allInfo(): Promise<Map<string, ModuleInfo>> {
    this.#allInfo ??= this.#readAll();
    return this.#allInfo;
  }

  async #readAll(): Promise<Map<string, ModuleInfo>> {
    const cached = join(cacheFolder(), 'modules', `${this.id}.json`);
    const old = readChecked<Index>(cached) ?? {};
    const index: Index = {};
    let fresh = 0;
    for (const file of this.paths.values()) {
      try {
        const { ino, size, ctimeMs } = statSync(join(this.path, file));
        const stamp = `${ino} ${size} ${ctimeMs}`;
        const known = old[file]?.stamp === stamp;
        if (!known && ++fresh === MANY && !file.endsWith('.ko')) this.progress(`indexing the modules in ${this.path}`);
        index[file] = known ? old[file] : { stamp, info: await readModuleInfo(join(this.path, file)) };
      } catch {
        // Skip a damaged module, as depmod does. The error is reported if that module is later asked for by name.
      }
    }
    if (fresh > 0) storeChecked(cached, index);
    return new Map(Object.entries(index).map(([file, { info }]) => [moduleName(file), info]));
  }

  /**
   * Lists the module files. A build tree names them in modules.order. Using that list avoids a long directory walk, and
   * leaves out stale modules from an earlier configuration.
   */
  #files(): string[] {
    const listed = existsSync(join(this.path, '.config')) ? this.lines('modules.order') : [];
    const built = listed.map((file) => file.replace(/\.o$/, '.ko')).filter((file) => existsSync(join(this.path, file)));
    return built.length > 0 ? built : [...walk(this.path, '')].sort();
  }
}

function* walk(top: string, folder: string): Generator<string> {
  for (const entry of readdirSync(join(top, folder), { withFileTypes: true })) {
    if (entry.isDirectory()) yield* walk(top, `${folder}${entry.name}/`);
    else if (MODULE_FILE.test(entry.name)) yield folder + entry.name;
  }
}
