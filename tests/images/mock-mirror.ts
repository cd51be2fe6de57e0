/** A Debian mirror on loopback, signed with a key that is made for the test run. */
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { gzipSync } from 'node:zlib';
import { createCleartextMessage, generateKey, sign } from 'openpgp';
import { Header } from 'tar';
import { onTestFinished } from 'vitest';
import { scratchFile, scratchFolder } from '../support/scratch.js';

/** The contents of files, by path. A string that starts with `-> ` makes a symbolic link to the path that follows. */
export type Files = Record<string, string | Buffer>;
export type Package = { name: string; version?: string; depends?: string; deb: Buffer };

export const KEY = await generateKey({ userIDs: [{ name: 'mock archive' }], format: 'object' });
const sha256 = (bytes: Buffer) => createHash('sha256').update(bytes).digest('hex');

export function deb(files: Files, suffix = '', compress = (tar: Buffer) => tar) {
  const blocks = Object.entries(files).flatMap(([path, content]) => {
    const linkpath = typeof content === 'string' ? /^-> (.*)/.exec(content)?.[1] : undefined;
    const data = Buffer.from(linkpath ? '' : content);
    const block = Buffer.alloc(512);
    new Header({ path, size: data.length, mode: 0o755, type: linkpath ? 'SymbolicLink' : 'File', linkpath }).encode(
      block,
    );
    return [block, data, Buffer.alloc(-data.length & 511)];
  });
  const member = (name: string, data: Buffer) => [
    Buffer.from(`${name.padEnd(48)}${String(data.length).padEnd(10)}\`\n`),
    data,
    Buffer.from('\n'.repeat(data.length % 2)),
  ];
  const data = compress(Buffer.concat([...blocks, Buffer.alloc(1024)]));
  const members = [...member('debian-binary', Buffer.from('2.0\n')), ...member(`data.tar${suffix}`, data)];
  return Buffer.concat([Buffer.from('!<arch>\n'), ...members]);
}

/** Returns mock versions of the packages that the stock image cloud-amd64 is made of. */
export function stockPackages(kernel: string | Buffer = 'a kernel', busybox: string | Buffer = 'a shell'): Package[] {
  const files = { 'boot/vmlinuz-6.1': kernel, 'lib/modules/6.1/modules.builtin': '' };
  return [
    { name: 'linux-image-cloud-amd64', depends: 'linux-image-6.1 (= 1)', deb: deb({}) },
    { name: 'linux-image-6.1', deb: deb(files) },
    { name: 'busybox-static', deb: deb({ 'bin/busybox': busybox }) },
  ];
}

/** The files of one Debian release, by their paths on the server. `fields` replace those of its Release file. */
export async function suite(packages: Package[], { at = '/debian', codename = 'bookworm', fields = {} } = {}) {
  const keyring = deb({ 'usr/share/keyrings/debian-archive-keyring.gpg': Buffer.from(KEY.publicKey.write()) });
  const files = new Map<string, Buffer>();
  const records = [{ name: 'debian-archive-keyring', deb: keyring }, ...packages].map((each: Package) => {
    const { name, version = '1', depends = '', deb } = each;
    const path = `pool/${name}_${version}.deb`;
    files.set(`${at}/${path}`, deb);
    const file = `Filename: ${path}\nSize: ${deb.length}\nSHA256: ${sha256(deb)}`;
    return `Package: ${name}\nVersion: ${version}\nDepends: ${depends}\n${file}\n`;
  });
  const index = gzipSync(records.join('\n'));
  const head = Object.entries({ Origin: 'Debian', Codename: codename, 'Acquire-By-Hash': 'yes', ...fields });
  const hashes = `SHA256:\n ${sha256(index)} ${index.length} main/binary-amd64/Packages.gz\n`;
  const text = `${head.map(([name, value]) => `${name}: ${value}\n`).join('')}${hashes}`;
  const signed = await sign({ message: await createCleartextMessage({ text }), signingKeys: KEY.privateKey });
  files.set(`${at}/dists/${codename}/InRelease`, Buffer.from(signed));
  return files.set(`${at}/dists/${codename}/main/binary-amd64/Packages.gz`, index);
}

/** A hook that sees each request before the server answers. It returns true if it has answered the request itself. */
type Intercept = (request: IncomingMessage, response: ServerResponse, file?: Buffer) => unknown;

/**
 * Serves `files`, both as a mirror and as a proxy for any host. The returned `env` points a run at this server, with an
 * empty cache and PATH.
 */
export async function serve(files: Map<string, Buffer>, intercept?: Intercept) {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    const { range } = request.headers;
    requests.push(`${request.url}${range ? ` ${range}` : ''}`);
    const file = files.get(new URL(request.url, 'http://localhost').pathname);
    if (intercept?.(request, response, file)) return;
    const from = Number(/\d+/.exec(range ?? '0'));
    response.writeHead(file ? (range ? 206 : 200) : 404).end(file?.subarray(from));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  return { url, requests, env: { ...isolated(), ZEROPAGE_MIRROR: `${url}/debian` } };
}

/** An environment with no mirror, no apt, no proxy and an empty cache. `apt` is the root of apt's files. */
export function isolated(apt = scratchFolder()) {
  const proxies = Object.keys(process.env).filter((name) => /proxy$/i.test(name));
  return {
    ...Object.fromEntries(proxies.map((name) => [name, undefined])),
    PATH: '',
    APT_CONFIG: scratchFile('apt.conf', `Dir "${apt}";`),
    ZEROPAGE_CACHE: scratchFolder(),
    ZEROPAGE_MIRROR: undefined,
    ZEROPAGE_MIRROR_KEYS: KEY.publicKey.getFingerprint(),
  };
}
