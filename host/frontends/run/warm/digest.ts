/**
 * The SHA-256 digests of the files that a boot loads. Hashing a kernel is a large part of a run that resumes a cached
 * boot, and hashing a vmlinux with debug information is most of the run. So a digest is remembered while the file
 * provably has not changed.
 *
 * The proof is the ctime: it is updated by every write and by every change to the file's other timestamps, and no
 * program can set it.
 */
import { createHash } from 'node:crypto';
import { type BigIntStats, closeSync, fstatSync, openSync, readSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { MIB } from '../../../../common/numbers.js';
import { cacheFolder } from '../../../../images/cache.js';
import { readChecked, storeChecked } from '../../../../images/checked-file.js';

/**
 * The `statfs` types of ext4, XFS, Btrfs, ZFS and overlayfs, which keep a real ctime. Other file systems, such as FAT
 * and sshfs, may report the mtime as the ctime.
 */
const KEEPS_CTIME = [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0x794c_7630];
/**
 * We do not remember the digest of a file that last changed less than this long ago. A file system's timestamps are
 * coarse, so such a file could change again and keep the same ctime.
 */
const SETTLING_MS = 2000;
const MOST_REMEMBERED = 32;

/** The file of remembered digests: pairs of a file's `stampOf` and its digest, the latest last. */
const memoPath = (): string => join(cacheFolder(), 'warm-digests.json');

export function digestOfBytes(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

function hashFile(descriptor: number): string {
  const hash = createHash('sha256');
  const buffer = Buffer.allocUnsafe(MIB);
  for (let count = 1; count > 0; hash.update(buffer.subarray(0, count))) count = readSync(descriptor, buffer);
  return hash.digest('hex');
}

function stampOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

export function keepsCtime(path: string): boolean {
  return process.platform === 'linux' && KEEPS_CTIME.includes(statfsSync(path).type >>> 0);
}

export function digestOfFile(path: string): string {
  // Do not hash a pipe. It can be read only once, and the boot needs that read.
  if (!statSync(path).isFile()) throw new Error(`${path} is not a regular file`);
  const descriptor = openSync(path, 'r');
  try {
    const now = Date.now();
    const status = fstatSync(descriptor, { bigint: true });
    const hasSettled = Number(status.ctimeMs) < now - SETTLING_MS;
    if (status.size < MIB || !hasSettled || !keepsCtime(path)) return hashFile(descriptor);
    const memo = new Map(readChecked<[string, string][]>(memoPath()));
    const known = memo.get(stampOf(status));
    if (known !== undefined) return known;
    const digest = hashFile(descriptor);
    // If the file changed while we hashed it, it now has another stamp, so this entry can never be found by mistake.
    storeChecked(memoPath(), [...memo.set(stampOf(status), digest)].slice(-MOST_REMEMBERED));
    return digest;
  } finally {
    closeSync(descriptor);
  }
}
