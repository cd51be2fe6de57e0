/** Checks an archive's InRelease file against the keys that we trust. */
import { type Key, readCleartextMessage, readKeys, verify } from 'openpgp';
import { FetchError } from '../cache.js';

/**
 * The fingerprints of Debian's primary keys, as `gpg --show-keys` lists them for the package debian-archive-keyring.
 */
const PINNED_KEYS = [
  // Debian 12: archive, security archive, stable release
  'B8B80B5B623EAB6AD8775C45B7C5D7D6350947F8',
  '05AB90340C0C5E797F44A8C8254CF3B5AEC0A8F0',
  '4D64FEC119C2029067D6E791F8D2585B8783D481',
  // Debian 13: archive, security archive
  '04B54C3CDCA79751B16BC6B5225629DF75B188BD',
  '5E04A1E3223A19A20706E20F9904613D4CCE68C6',
];

/** Picks the keys with a trusted fingerprint out of the keyrings. The keyrings themselves therefore need no trust. */
export async function trustedKeys(keyrings: Buffer[]): Promise<Key[]> {
  const own = process.env.ZEROPAGE_MIRROR_KEYS?.toUpperCase().split(/[\s,]+/) ?? [];
  const trusted = new Set([...PINNED_KEYS, ...own]);
  const keys = await Promise.all(keyrings.map((binaryKeys) => readKeys({ binaryKeys }).catch(() => [])));
  return keys.flat().filter((key) => trusted.has(key.getFingerprint().toUpperCase()));
}

/** Extracts the signed text from an InRelease file, without checking the signature. Text outside it is dropped. */
export async function signedText(name: string, inRelease: string): Promise<string> {
  try {
    return (await readCleartextMessage({ cleartextMessage: inRelease })).getText();
  } catch {
    throw new FetchError(`${name} is not a signed index. Is that the URL of a Debian mirror?`);
  }
}

/** Throws unless the InRelease file has at least one good signature by one of the keys. */
export async function checkSignature(name: string, inRelease: string, verificationKeys: Key[]): Promise<void> {
  const message = await readCleartextMessage({ cleartextMessage: inRelease });
  const { signatures } = await verify({ message, verificationKeys });
  const outcomes = await Promise.allSettled(signatures.map(({ verified }) => verified));
  if (outcomes.some(({ status }) => status === 'fulfilled')) return;
  const known = signatures.findIndex(({ keyID }) => verificationKeys.some((key) => key.getKeys(keyID).length > 0));
  const outcome = outcomes[known];
  const cause =
    outcome?.status === 'rejected'
      ? `its signature does not hold (${outcome.reason.message})`
      : "it has no signature by one of Debian's keys";
  throw new FetchError(`${name} is refused: ${cause}.`);
}
