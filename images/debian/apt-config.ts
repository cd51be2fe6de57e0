/** Reads apt's configuration on the host, if there is any, without running apt. */
import { readdirSync, readFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';

const DEFAULT_PATHS = {
  dir: '/',
  'dir::etc': 'etc/apt',
  'dir::etc::main': 'apt.conf',
  'dir::etc::parts': 'apt.conf.d',
  'dir::etc::sourcelist': 'sources.list',
  'dir::etc::sourceparts': 'sources.list.d',
  'dir::etc::netrc': 'auth.conf',
  'dir::etc::netrcparts': 'auth.conf.d',
  'dir::state': 'var/lib/apt',
  'dir::state::lists': 'lists',
};

/** A quoted value, a comment, a name, or punctuation. */
const TOKEN = /"([^"\n]*)"|\/\*[\s\S]*?\*\/|(?:\/\/|#).*|([^\s"{};]+)|([{};])/g;

/** Reads a text file. Returns an empty string if the file is missing or unreadable. */
export function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8')
      .replace(/^\ufeff/, '')
      .replaceAll('\r\n', '\n');
  } catch {
    return '';
  }
}

/** The paths of a folder's files whose names match, in order. */
export function filesIn(folder: string, pattern: RegExp): string[] {
  try {
    const names = readdirSync(folder).filter((name) => pattern.test(name));
    return names.sort().map((name) => join(folder, name));
  } catch {
    return [];
  }
}

export class AptConfig {
  readonly #values = new Map<string, string>(Object.entries(DEFAULT_PATHS));

  /** Reads the files in the order of apt.conf(5). */
  constructor() {
    if (process.env.APT_CONFIG) this.#read(process.env.APT_CONFIG);
    for (const file of filesIn(this.path('dir::etc::parts'), /^[\w-]+$|\.conf$/)) this.#read(file);
    this.#read(this.path('dir::etc::main'));
  }

  /** A relative path is resolved against the path of the parent key, as in apt. */
  path(key: keyof typeof DEFAULT_PATHS): string {
    const value = this.#values.get(key) ?? '';
    if (isAbsolute(value) || key === 'dir') return value;
    return join(this.path(key.slice(0, key.lastIndexOf('::')) as typeof key), value);
  }

  /** The proxy's URL, an empty string for a direct connection, or undefined if apt has no setting. */
  proxyFor({ protocol, hostname }: URL): string | undefined {
    const keys = [protocol.slice(0, -1), 'http'].flatMap((scheme) => {
      return [`acquire::${scheme}::proxy::${hostname}`, `acquire::${scheme}::proxy`];
    });
    const value = keys.map((key) => this.#values.get(key)).find(Boolean);
    return /^(direct|false)$/i.test(value ?? '') ? '' : value;
  }

  /**
   * The "USER:PASSWORD" for a URL, from auth.conf. As in apt, an entry that names no scheme is not used for plain HTTP.
   */
  loginFor({ protocol, host, pathname }: URL): string | undefined {
    const files = [this.path('dir::etc::netrc'), ...filesIn(this.path('dir::etc::netrcparts'), /\.conf$/)];
    const entries = files.flatMap((file) => [
      ...readText(file).matchAll(/^\s*machine\s+(\S+)\s+login\s+(\S+)\s+password\s+(\S+)/gm),
    ]);
    const found = entries.find(([, machine]) => {
      const prefix = `${machine.includes('://') ? '' : 'https://'}${machine.replace(/\/?$/, '/')}`;
      return `${protocol}//${host}${pathname}`.startsWith(prefix);
    });
    return found && `${found[2]}:${found[3]}`;
  }

  #read(file: string): void {
    const scopes: string[] = [];
    let name = '';
    for (const [, quoted, word, punctuation] of readText(file).matchAll(TOKEN)) {
      const value = quoted ?? (name ? word : undefined);
      if (value !== undefined && name) this.#values.set([...scopes, name].join('::').toLowerCase(), value);
      else if (word) name = word;
      if (punctuation === '{') scopes.push(name);
      if (punctuation === '}') scopes.pop();
      if (punctuation) name = '';
    }
  }
}
