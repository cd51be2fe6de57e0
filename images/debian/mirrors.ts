/**
 * Chooses the Debian mirror. The first choice is ZEROPAGE_MIRROR, the second is a URL that the user entered in an
 * earlier run (see `rememberMirror`), and the third is the host's apt sources.
 */
import { join } from 'node:path';
import { cacheFolder, FetchError, storeFile } from '../cache.js';
import { AptConfig, filesIn, readText } from './apt-config.js';
import { parseFields } from './control.js';

/** Guests always come from this release, whatever the host runs. It is the last release with 32-bit kernels. */
export const RELEASE = 'bookworm';

const DEBIAN_SUITE = /^(?:bullseye|bookworm|trixie|forky|duke|sid|(?:old|oldold|un)?stable|testing)(-security)?$/;

/** The URLs to try for the main archive and for the security archive, the likeliest first. */
export interface Mirrors {
  main: string[];
  security: string[];
  /** True if the URLs come from apt's sources, where another vendor's repository can look just like Debian's. */
  areGuesses: boolean;
}

interface Source {
  uri: string;
  suite: string;
  components: string[];
  signedBy?: string;
}

export class NoMirrorError extends FetchError {
  constructor(detail = '') {
    super(
      `no Debian mirror is known, and stock guests come from one${detail}. ` +
        'Set ZEROPAGE_MIRROR to the URL of a mirror: https://www.debian.org/mirror/list has them.',
    );
  }
}

const words = (text = ''): string[] => text.split(/\s+/).filter(Boolean);
const withSlash = (url: string): string => url.replace(/\/*$/, '/');
const rememberedFile = (): string => join(cacheFolder(), 'mirror');

function oneLineSources(text: string): Source[] {
  return [...text.matchAll(/^[ \t]*deb[ \t]+(?:\[([^\]\n]*)\])?([^#\n]*)/gm)].map(([, options = '', rest]) => {
    const [uri = '', suite = '', ...components] = words(rest);
    return { uri, suite, components, signedBy: /signed-by=(\S+)/.exec(options)?.[1] };
  });
}

function deb822Sources(text: string): Source[] {
  return text.split(/\n\s*\n/).flatMap((paragraph) => {
    const { types, uris, suites, components, enabled, 'signed-by': signedBy } = parseFields(paragraph);
    if (!words(types).includes('deb') || enabled === 'no') return [];
    return words(uris).flatMap((uri) => {
      return words(suites).map((suite) => ({ uri, suite, components: words(components), signedBy }));
    });
  });
}

/** The Origin field of the Release file that apt last fetched for this source, if apt has kept that file. */
function knownOrigin({ uri, suite }: Source, lists: string): string | undefined {
  const stem = `${withSlash(uri.replace(/^[^:]*:(\/\/([^/]*@)?)?/, ''))}dists/${suite}/`
    .replace(/[_~=!@#$%^&*]/g, (character) => `%${character.charCodeAt(0).toString(16)}`)
    .replaceAll('/', '_');
  const release = readText(join(lists, `${stem}InRelease`)) || readText(join(lists, `${stem}Release`));
  return release ? (/^Origin: *(.*)/m.exec(release)?.[1] ?? '') : undefined;
}

/** A source's URLs. In Debian's cloud images, the source names a local file that lists the mirrors. */
function urlsOf({ uri }: Source): string[] {
  const list = /^mirror\+file:(?:\/\/)?(.*)/.exec(uri)?.[1];
  const urls = list ? (readText(list).match(/^[^#\s]\S*/gm) ?? []) : [uri];
  return urls.filter((url) => /^(https?|file):/.test(url)).map(withSlash);
}

/** The mirrors in apt's sources. A source that is known to be another vendor's is left out, so it gets no request. */
export function aptMirrors(config = new AptConfig()): Mirrors {
  const files = [
    config.path('dir::etc::sourcelist'),
    ...filesIn(config.path('dir::etc::sourceparts'), /\.(list|sources)$/),
  ];
  const sources = files
    .flatMap((file) => (file.endsWith('.sources') ? deb822Sources : oneLineSources)(readText(file)))
    .filter(({ suite, components }) => DEBIAN_SUITE.test(suite) && components.some((name) => /\bmain$/.test(name)))
    .map((source) => ({ ...source, origin: knownOrigin(source, config.path('dir::state::lists')) }));
  const known = sources.filter(({ origin }) => origin === 'Debian');
  const possible = sources.filter(({ origin, signedBy = 'debian-archive' }) => {
    return origin === undefined && signedBy.includes('debian-archive');
  });
  const urls = (security: boolean): string[] => [
    ...new Set([...known, ...possible].filter(({ suite }) => suite.endsWith('-security') === security).flatMap(urlsOf)),
  ];
  return { main: urls(false), security: urls(true), areGuesses: true };
}

/** Parses a mirror's URL, optionally followed by a security archive's URL. `source` says where `text` came from. */
export function namedMirrors(text: string, source: string): Mirrors {
  const urls = words(text);
  const isUrl = (url: string): boolean => /^(https?|file):\//.test(url) && URL.canParse(url);
  if (urls.length === 0 || urls.length > 2 || !urls.every(isUrl)) {
    throw new FetchError(`${source} has to be the http, https or file URL of a Debian mirror, and is "${text}".`);
  }
  return { main: [withSlash(urls[0])], security: urls.slice(1).map(withSlash), areGuesses: false };
}

export function rememberedMirrors(): Mirrors | undefined {
  const text = readText(rememberedFile()).trim();
  return text ? namedMirrors(text, rememberedFile()) : undefined;
}

/** Saves the mirror's URL for later runs, and returns the path of the file that holds it. */
export function rememberMirror(url: string): string {
  storeFile(rememberedFile(), `${url}\n`);
  return rememberedFile();
}

export function chooseMirrors(): Mirrors {
  const named = process.env.ZEROPAGE_MIRROR;
  return named ? namedMirrors(named, 'ZEROPAGE_MIRROR') : (rememberedMirrors() ?? aptMirrors());
}
