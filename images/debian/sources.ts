import { existsSync } from 'node:fs';
import { FetchError } from '../cache.js';
import { runTool } from './tool.js';

/** Guests come from one release whatever the host runs: this is the last with 32-bit kernels. */
const RELEASE = 'bookworm';
const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const DEBIAN_SUITE = /^(?:bullseye|bookworm|trixie|forky|sid|(?:old|oldold|un)?stable|testing)(-security)?$/;

/** Picks Debian's own archives from lines of "URI SUITE", and gives the lines that name our release in them. */
export function selectArchives(targets: string): string[] {
  const archives = new Map<string, string>();
  for (const line of targets.split('\n')) {
    const [uri, suite = ''] = line.split(' ');
    const match = DEBIAN_SUITE.exec(suite);
    const ours = RELEASE + (match?.[1] ?? '');
    if (match && !archives.has(ours)) archives.set(ours, `${uri} ${ours}`);
  }
  return archives.has(RELEASE) ? [...archives.values()] : [];
}

async function findArchives(): Promise<string[]> {
  const mirror = process.env.ZEROPAGE_MIRROR;
  if (mirror) return [`${mirror} ${RELEASE}`];
  const format = ['--no-release-info', '--format', '$(REPO_URI) $(RELEASE)'];
  return selectArchives(await runTool('apt-get', ['indextargets', ...format, 'Component: main']));
}

/** A sources.list for the mirrors that the host's apt uses, or for ZEROPAGE_MIRROR. */
export async function sourcesList(): Promise<string> {
  const archives = await findArchives();
  if (archives.length === 0) {
    throw new FetchError("apt's sources name no Debian mirror. Set ZEROPAGE_MIRROR to the URL of one.");
  }
  if (!existsSync(KEYRING)) {
    throw new FetchError("Debian's signing keys are missing. Install the package debian-archive-keyring.");
  }
  return archives.map((archive) => `deb [signed-by=${KEYRING}] ${archive} main\n`).join('');
}
