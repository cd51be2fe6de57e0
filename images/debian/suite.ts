/**
 * One Debian suite on one mirror: its signed Release file, its package index, and its packages. The Release file gives
 * the index's hash, and the index gives each package's hash.
 */
import { createHash } from 'node:crypto';
import { MIB } from '../../common/numbers.js';
import { FetchError, type Progress } from '../cache.js';
import { decompressWhole } from '../compression.js';
import { parseFields } from './control.js';
import { download, NotFoundError, shown } from './download.js';
import { signedText } from './signature.js';

const MAX_RELEASE = 8 * MIB;
const MAX_INDEX = 256 * MIB;

interface CheckedFile {
  path: string;
  size: number;
  sha256: string;
}

export interface PackageRecord extends CheckedFile {
  name: string;
  version: string;
  /** The names of the packages that it depends on. */
  depends: string[];
  suite: Suite;
}

/** Nothing in a suite can be trusted until `inRelease` has passed `checkSignature`. */
export class Suite {
  #index: Buffer = Buffer.alloc(0);

  private constructor(
    readonly mirror: string,
    readonly codename: string,
    readonly inRelease: string,
    readonly release: ReturnType<typeof parseFields>,
  ) {}

  static async open(mirror: string, codename: string, progress: Progress): Promise<Suite> {
    const url = new URL(`dists/${codename}/InRelease`, mirror);
    const onRetry = (cause: string): void => progress(`trying ${shown(url)} again: ${cause}`);
    const inRelease = (await download(url, { limit: MAX_RELEASE, onRetry })).toString();
    return new Suite(mirror, codename, inRelease, parseFields(await signedText(shown(url), inRelease)));
  }

  /** The URL of the Release file, for messages. */
  get name(): string {
    return `${shown(this.mirror)}dists/${this.codename}/InRelease`;
  }

  /** Refuses a Release file that has expired or belongs to another suite. Such a file can still be correctly signed. */
  checkRelease(): void {
    const { codename, 'valid-until': validUntil = '' } = this.release;
    if (codename !== this.codename)
      throw new FetchError(`${this.name} is refused: it is not that of ${this.codename}.`);
    if (Date.parse(validUntil) < Date.now()) {
      throw new FetchError(
        `${this.name} is refused: it expired on ${validUntil}. Check the clock, or use another mirror.`,
      );
    }
  }

  async loadIndex(architecture: string, progress: Progress): Promise<void> {
    const folder = `main/binary-${architecture}`;
    const listed = (this.release.sha256 ?? '').split('\n').map((line) => line.trim().split(/ +/));
    const [sha256, size, name] =
      ['.xz', '.gz', ''].flatMap((suffix) =>
        listed.filter(([, , path]) => path === `${folder}/Packages${suffix}`),
      )[0] ?? [];
    if (!name) throw new FetchError(`${this.name} lists no packages for ${architecture}.`);
    const label = `the index of ${this.codename} for ${architecture}`;
    const fetchAs = (path: string): Promise<Buffer> =>
      this.fetch({ path: `dists/${this.codename}/${path}`, size: Number(size), sha256 }, label, progress, MAX_INDEX);
    // The by-hash path stays valid while the mirror is being updated, but not every mirror provides it.
    const byHash = this.release['acquire-by-hash'] === 'yes' ? `${folder}/by-hash/SHA256/${sha256}` : name;
    const packed = await fetchAs(byHash).catch((error) => {
      if (error instanceof NotFoundError && byHash !== name) return fetchAs(name);
      throw error;
    });
    const index = await decompressWhole(name, packed, MAX_INDEX).catch(({ message }) => {
      throw new FetchError(`${label} on ${shown(this.mirror)} is refused: ${message}.`);
    });
    this.#index = Buffer.concat([Buffer.from('\n'), index, Buffer.from('\n\n')]);
  }

  /** Every version of a package. */
  records(name: string): PackageRecord[] {
    const index = this.#index;
    const key = `\nPackage: ${name}\n`;
    const found: PackageRecord[] = [];
    for (let at = index.indexOf(key); at >= 0; at = index.indexOf(key, at + 1)) {
      const fields = parseFields(index.toString('utf8', at, index.indexOf('\n\n', at)));
      const { version = '', filename: path = '', size, sha256 = '', depends = '' } = fields;
      const names = depends.split(', ').map((dependency) => dependency.split(' ')[0]);
      found.push({ name, version, path, size: Number(size), sha256, depends: names, suite: this });
    }
    return found;
  }

  /** Downloads a file from the mirror, and refuses it unless it has the given size and hash. */
  async fetch({ path, size, sha256 }: CheckedFile, label: string, progress: Progress, limit: number): Promise<Buffer> {
    const url = new URL(`./${path}`, this.mirror);
    if (!(size <= limit) || !url.href.startsWith(new URL(this.mirror).href)) {
      throw new FetchError(`${label} is refused: its index gives it an impossible size or path.`);
    }
    const bytes = await download(url, {
      limit: size,
      exact: true,
      onProgress: (done) => progress(`fetching ${label}: ${Math.floor((100 * done) / size)}%`),
      onRetry: (cause) => progress(`trying ${label} again: ${cause}`),
    });
    if (createHash('sha256').update(bytes).digest('hex') === sha256) return bytes;
    throw new FetchError(
      `${shown(url)} is refused: its SHA-256 hash is not the one in the index. Try again later, or use another mirror.`,
    );
  }
}
