/** One member of an initramfs. Parent folders are implied. `mode` holds permission bits only. */
export type CpioEntry =
  | { path: string; data: Uint8Array | string; mode?: number }
  | { path: string; link: string }
  | { path: string; folder: true; mode?: number }
  | { path: string; device: [major: number, minor: number] };

const S_IFCHR = 0o020000;
const S_IFDIR = 0o040000;
const S_IFREG = 0o100000;
const S_IFLNK = 0o120000;

const encoder = new TextEncoder();

function describe(entry: CpioEntry): { mode: number; data?: Uint8Array | string; device?: number[] } {
  if ('data' in entry) return { mode: S_IFREG | (entry.mode ?? 0o644), data: entry.data };
  if ('link' in entry) return { mode: S_IFLNK | 0o777, data: entry.link };
  if ('device' in entry) return { mode: S_IFCHR | 0o600, device: entry.device };
  return { mode: S_IFDIR | (entry.mode ?? 0o755) };
}

/**
 * Builds a cpio archive in the "newc" format. Every entry belongs to root and has time 0, so the same entries always
 * give the same bytes.
 */
export function cpio(entries: Iterable<CpioEntry>): Uint8Array {
  const parts: Uint8Array[] = [];
  const written = new Set<string>();

  const write = (name: string, { mode, data = '', device = [0, 0] }: ReturnType<typeof describe>): void => {
    const bytes = typeof data === 'string' ? encoder.encode(data) : data;
    const nameSize = encoder.encode(name).length + 1;
    // inode, mode, uid, gid, links, time, size, the containing device, the node's device, name size, checksum
    const fields = [parts.length / 2 + 1, mode, 0, 0, 1, 0, bytes.length, 0, 0, ...device, nameSize, 0];
    const header = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
    parts.push(encoder.encode(`070701${header}${name}\0`), bytes);
    written.add(name);
  };

  for (const entry of entries) {
    const names = entry.path.split('/').filter((name) => name !== '' && name !== '.');
    for (let depth = 1; depth < names.length; depth++) {
      const parent = names.slice(0, depth).join('/');
      if (!written.has(parent)) write(parent, { mode: S_IFDIR | 0o755 });
    }
    if (names.length > 0) write(names.join('/'), describe(entry));
  }
  write('TRAILER!!!', { mode: 0 });

  const padded = (part: Uint8Array): number => Math.ceil(part.length / 4) * 4;
  const archive = new Uint8Array(parts.reduce((size, part) => size + padded(part), 0));
  let offset = 0;
  for (const part of parts) {
    archive.set(part, offset);
    offset += padded(part);
  }
  return archive;
}
