import type { Key } from 'openpgp';
import { MIB } from '../../common/numbers.js';
import { FetchError, type Progress } from '../cache.js';
import { compareVersions } from './control.js';
import { readDebFiles } from './deb.js';
import { NotFoundError, shown } from './download.js';
import { type Mirrors, NoMirrorError, RELEASE } from './mirrors.js';
import { checkSignature, trustedKeys } from './signature.js';
import { type PackageRecord, Suite } from './suite.js';

const KEYRING_PACKAGE = 'debian-archive-keyring';
const KEYRING_FILES = /^usr\/share\/keyrings\/[^/]*\.(gpg|pgp)$/;
const MAX_KEYRING = 16 * MIB;
const SECURITY = `${RELEASE}-security`;

/** Debian's packages for one architecture, from indexes whose signatures have been checked. */
export class Archive {
  private constructor(
    private readonly suites: Suite[],
    private readonly keys: Key[],
    private readonly architecture: string,
  ) {}

  /**
   * Opens the archive. The signing keys come from a package that the index lists, so the index has to be read before
   * its signature can be checked. That is safe, because `trustedKeys` accepts only known fingerprints, and the index is
   * used for nothing else until the check has passed.
   */
  static async open(mirrors: Mirrors, architecture: string, progress: Progress): Promise<Archive> {
    progress(`reading Debian's package index for ${architecture}`);
    const main = await firstSuite(mirrors.main, RELEASE, mirrors.areGuesses, progress);
    if (!main) throw new NoMirrorError(mirrors.main.length > 0 ? " (apt's sources are other vendors')" : '');
    await main.loadIndex(architecture, progress);
    const keys = await fetchKeys(main, progress);
    await checkSignature(main.name, main.inRelease, keys);
    main.checkRelease();
    const archive = new Archive([main], keys, architecture);
    await archive.#add(await firstSuite(mirrors.security, SECURITY, mirrors.areGuesses, progress), progress);
    return archive;
  }

  /**
   * Finds the newest version of a package. Some kernels are only in the security archive. So if the package is missing
   * and no security archive is open, we look for a security archive on the main archive's mirror, as many mirrors carry
   * both.
   */
  async find(name: string, progress: Progress): Promise<PackageRecord> {
    if (this.suites.length === 1 && !newest(this.suites, name)) {
      const beside = this.suites[0].mirror.replace(/\/debian\/$/, '/debian-security/');
      await this.#add(await firstSuite([beside], SECURITY, true, progress), progress);
    }
    const found = newest(this.suites, name);
    if (found) return found;
    const advice = this.suites.length > 1 ? '' : ' Put the URL of a security archive after that in ZEROPAGE_MIRROR.';
    throw new FetchError(`${shown(this.suites[0].mirror)} has no package ${name} for ${this.architecture}.${advice}`);
  }

  async #add(suite: Suite | undefined, progress: Progress): Promise<void> {
    if (!suite) return;
    await checkSignature(suite.name, suite.inRelease, this.keys);
    suite.checkRelease();
    await suite.loadIndex(this.architecture, progress);
    this.suites.push(suite);
  }
}

function newest(suites: Suite[], name: string): PackageRecord | undefined {
  const records = suites.flatMap((suite) => suite.records(name));
  return records.sort((a, b) => compareVersions(b.version, a.version))[0];
}

/**
 * Opens the suite on the first mirror that has it. With `areGuesses` (the mirrors come from apt's sources), a mirror is
 * skipped if it lacks the suite or is not Debian's. Any other failure is reported only if no later mirror works.
 */
export async function firstSuite(
  mirrors: string[],
  codename: string,
  areGuesses: boolean,
  progress: Progress,
): Promise<Suite | undefined> {
  let failure: unknown;
  for (const mirror of mirrors) {
    try {
      const suite = await Suite.open(mirror, codename, progress);
      if (!areGuesses || suite.release.origin === 'Debian') return suite;
    } catch (error) {
      if (!areGuesses || !(error instanceof NotFoundError)) failure ??= error;
    }
  }
  if (failure) throw failure;
  return undefined;
}

async function fetchKeys(suite: Suite, progress: Progress): Promise<Key[]> {
  const record = newest([suite], KEYRING_PACKAGE);
  if (!record) throw new FetchError(`${suite.name} is refused: its index has no ${KEYRING_PACKAGE} to check it with.`);
  const deb = await suite.fetch(record, KEYRING_PACKAGE, progress, MAX_KEYRING);
  const keyrings = await readDebFiles(deb, KEYRING_FILES, MAX_KEYRING).catch(({ message }) => {
    throw new FetchError(`${KEYRING_PACKAGE} on ${shown(suite.mirror)} is refused: ${message}.`);
  });
  return trustedKeys(keyrings);
}
