/** Unpacks a .deb: an ar archive, one of whose members is a compressed tar of the package's files. */
import * as fs from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { Parser, type ReadEntry } from 'tar';
import { decompress } from '../compression.js';

const AR_MAGIC = '!<arch>\n';
const AR_HEADER = { name: 0, size: 48, end: 58, length: 60 };

/**
 * Called for each entry of the tar archive. To receive a file's content, the visitor returns a function. That function
 * is called with each chunk, and finally with no argument.
 */
type Visitor = (path: string, entry: ReadEntry) => ((chunk?: Buffer) => void) | undefined;

function dataMember(deb: Buffer): { name: string; bytes: Buffer } {
  const isArchive = deb.toString('latin1', 0, AR_MAGIC.length) === AR_MAGIC;
  for (let at = AR_MAGIC.length; isArchive && at + AR_HEADER.length <= deb.length; ) {
    const name = deb.toString('latin1', at, at + 16).replace(/[/ ]*$/, '');
    const size = Number(deb.toString('latin1', at + AR_HEADER.size, at + AR_HEADER.end));
    const start = at + AR_HEADER.length;
    if (!(size >= 0)) break;
    if (name.startsWith('data.tar')) return { name, bytes: deb.subarray(start, start + size) };
    at = start + size + (size % 2);
  }
  throw new Error('it is not a Debian package');
}

/** Normalises a path so that it has no leading slash, and no `..` that could lead out of the package's folder. */
function confined(path: string): string {
  return posix.resolve('/', path.replaceAll('\\', '_')).slice(1);
}

async function visitEntries(deb: Buffer, limit: number, visit: Visitor): Promise<void> {
  const { name, bytes } = dataMember(deb);
  let failure: unknown;
  const parser = new Parser({ strict: true }).on('error', (error) => {
    failure ??= error;
  });
  parser.on('entry', (entry: ReadEntry) => {
    const take = visit(confined(entry.path), entry);
    if (take) entry.on('end', () => take()).on('data', take);
    else entry.resume();
  });
  let size = 0;
  for await (const chunk of decompress(name, [bytes])) {
    size += chunk.length;
    if (size > limit) throw new Error('it is too large');
    parser.write(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length));
    if (failure) throw failure;
  }
  parser.end();
  if (failure) throw failure;
}

/** The content of the files whose paths match. Nothing is written, so the package need not be trusted yet. */
export async function readDebFiles(deb: Buffer, pattern: RegExp, limit: number): Promise<Buffer[]> {
  const files: Buffer[][] = [];
  await visitEntries(deb, limit, (path, { type }) => {
    if (type !== 'File' || !pattern.test(path)) return undefined;
    const chunks: Buffer[] = [];
    files.push(chunks);
    return (chunk) => void (chunk && chunks.push(chunk));
  });
  return files.map((chunks) => Buffer.concat(chunks));
}

/**
 * Creates a file, and returns its descriptor. If the name is taken, the file goes into a subfolder, where the search
 * for modules still finds it. That happens on a case-insensitive file system, because kernels have modules whose names
 * differ only in case, such as xt_DSCP.ko and xt_dscp.ko.
 */
function createFile(path: string, mode: number): number {
  fs.mkdirSync(dirname(path), { recursive: true });
  try {
    return fs.openSync(path, 'wx', mode);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    return createFile(join(dirname(path), 'other-case', path.slice(dirname(path).length)), mode);
  }
}

/** Writes the package's files under a new folder. */
export async function extractDeb(deb: Buffer, root: string): Promise<void> {
  const symlinks: { path: string; target: string }[] = [];
  let open: number | undefined;
  fs.mkdirSync(root, { recursive: true });
  try {
    await visitEntries(deb, Number.POSITIVE_INFINITY, (name, { type, mode = 0o644, linkpath = '' }) => {
      const path = join(root, name);
      if (type === 'Directory') fs.mkdirSync(path, { recursive: true });
      else if (type === 'SymbolicLink') symlinks.push({ path, target: linkpath });
      else if (type === 'Link') fs.copyFileSync(join(root, confined(linkpath)), path);
      if (type !== 'File') return undefined;
      const descriptor = createFile(path, (mode & 0o755) | 0o600);
      open = descriptor;
      return (chunk) => {
        if (chunk) return fs.writeFileSync(descriptor, chunk);
        open = undefined;
        fs.closeSync(descriptor);
      };
    });
  } finally {
    if (open !== undefined) fs.closeSync(open);
  }
  // Symbolic links are created last, and never below another link, so that nothing is ever written through a link.
  for (const { path, target } of symlinks) {
    if (symlinks.some((other) => path.startsWith(join(other.path, '/')))) continue;
    try {
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.symlinkSync(target, path);
    } catch (error) {
      // Windows lets few users create links, and no guest needs the links in its package.
      if ((error as NodeJS.ErrnoException).code !== 'EPERM') throw error;
    }
  }
}
