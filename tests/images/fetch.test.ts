import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { compareVersions } from '../../images/debian/control.js';
import { extractDeb } from '../../images/debian/deb.js';
import { CLI, zeropage } from '../support/cli.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { Pty } from '../support/terminal.js';
import { requireTool } from '../support/tools.js';
import { deb, isolated, serve, stockPackages, suite } from './mock-mirror.js';

const PATH = ['images', 'path', 'cloud-amd64'];
const RELEASE = '/debian/dists/bookworm/InRelease';
const INDEX = '/debian/dists/bookworm/main/binary-amd64/Packages.gz';
const KERNEL = '/debian/pool/linux-image-6.1_1.deb';

async function fetchedKernel(env: NodeJS.ProcessEnv) {
  const { status, stdout, stderr } = await zeropage(PATH, { env });
  expect(status, stderr).toBe(0);
  return readFileSync(stdout.trim(), 'utf8');
}

async function expectRefusal(env: NodeJS.ProcessEnv, message: RegExp, args = PATH) {
  const run = await zeropage(args, { env, input: 'exit 1\n' });
  expect(run).toMatchObject({ status: 2, stdout: '', stderr: expect.stringMatching(message) });
  expect(existsSync(join(env.ZEROPAGE_CACHE, 'packages'))).toBe(false);
}

describe('a mirror cannot pass off', () => {
  const edited = (path: string, edit: (bytes: Buffer) => Buffer | string) => async () => {
    const files = await suite(stockPackages());
    return files.set(path, Buffer.from(edit(files.get(path))));
  };
  const flipped = (bytes: Buffer) => Buffer.from(bytes).fill(0x55, 20, 21);
  /** A forged archive: all of its hashes match, but its signature is copied from the real archive. */
  const forged = async () => {
    const [real, fake] = await Promise.all([suite(stockPackages()), suite(stockPackages('a trojan'))]);
    const [text, signature] = [fake, real].map((files) => String(files.get(RELEASE)).split('-----BEGIN PGP SIGNATURE'));
    return fake.set(RELEASE, Buffer.from(`${text[0]}-----BEGIN PGP SIGNATURE${signature[1]}`));
  };

  test.each([
    ['a changed package', edited(KERNEL, flipped), /linux-image-6.1_1.deb is refused: its SHA-256/],
    ['a longer package', edited(KERNEL, (bytes) => Buffer.concat([bytes, bytes])), /refused: it is longer/],
    ['a changed index', edited(INDEX, flipped), /Packages.gz is refused: its SHA-256/],
    ['a whole forged archive', forged, /InRelease is refused: its signature does not hold/],
    ['a web page', edited(RELEASE, () => '<html>Log in'), /is not a signed index/],
    ['an old archive', () => suite([], { fields: { 'Valid-Until': 'Sat, 01 Jan 2022 00:00:00 UTC' } }), /expired/],
    ["another release's archive", () => suite([], { fields: { Codename: 'buster' } }), /not that of bookworm/],
  ])('%s', async (_, files, message) => {
    await expectRefusal((await serve(await files())).env, message);
  });

  test('an archive that is signed by a key of its own', async () => {
    const { env } = await serve(await suite(stockPackages()));
    await expectRefusal({ ...env, ZEROPAGE_MIRROR_KEYS: undefined }, /no signature by one of Debian's keys/);
  });
});

test('a download that is cut resumes, and a busy server is asked again', async () => {
  const troubles = new Set([KERNEL, INDEX]);
  const { env, requests } = await serve(await suite(stockPackages()), ({ url }, response, file) => {
    if (!troubles.delete(url)) return false;
    if (url === INDEX) return response.writeHead(503).end();
    response.writeHead(200, { 'content-length': file.length }).write(file.subarray(0, 700), () => response.destroy());
    return true;
  });
  expect(await fetchedKernel(env)).toBe('a kernel');
  expect(requests.filter((request) => request.startsWith(KERNEL))).toEqual([KERNEL, `${KERNEL} bytes=700-`]);
});

test('a download that is always cut ends with the cause', async () => {
  const { env } = await serve(await suite(stockPackages()), ({ url }, response) => url === KERNEL && response.end('x'));
  await expectRefusal(env, /cannot fetch .*linux-image-6.1_1.deb in 4 tries: it ended after 1 of/);
});

test('after a fetch was killed, two at once both give the whole image, which then needs no mirror', async () => {
  let killed: ReturnType<typeof spawn>;
  const mirror = await serve(
    await suite(stockPackages()),
    ({ url }) => url === KERNEL && !killed.killed && killed.kill(9),
  );
  const env = { ...mirror.env, ZEROPAGE_CACHE: join(scratchFolder(), 'my cäche') };
  killed = spawn(process.execPath, [CLI, ...PATH], { env });
  await once(killed, 'close');
  expect((await zeropage(['images', 'list'], { env })).stdout).toMatch(/^cloud-amd64 +not fetched/m);
  expect(await Promise.all([fetchedKernel(env), fetchedKernel(env)])).toEqual(['a kernel', 'a kernel']);
  expect(readdirSync(join(env.ZEROPAGE_CACHE, 'packages'))).toHaveLength(2);
  expect(await fetchedKernel({ ...env, ZEROPAGE_MIRROR: undefined })).toBe('a kernel');
});

describe("of apt's sources", () => {
  const security = { at: '/security', codename: 'bookworm-security' };
  async function archives() {
    const newer = stockPackages('a newer kernel').map((each) => ({ ...each, version: '1+u1' }));
    const vendor = suite(stockPackages("a vendor's file"), { at: '/vendor', fields: { Origin: 'Vendor' } });
    const suites = await Promise.all([suite(stockPackages()), suite(newer, security), vendor]);
    return serve(new Map(suites.flatMap((files) => [...files])));
  }

  test("Debian's are known by their origin, and the newest version is taken", async () => {
    const { url } = await archives();
    const apt = scratchFolder();
    scratchFile('etc/apt/sources.list', `deb ${url}/vendor stable main\ndeb ${url}/absent stable main\n`, apt);
    const list = scratchFile('mirrors', `# a comment\n${url}/debian\tpriority:1\n`);
    const paragraph = (uri: string, name: string) =>
      `Types: deb\r\nURIs: ${uri}\r\nSuites: ${name}\r\nComponents: main\r\n`;
    const sources = `\ufeff${paragraph(`mirror+file://${list}`, 'trixie')}\r\n${paragraph(`${url}/security`, 'trixie-security')}`;
    scratchFile('etc/apt/sources.list.d/debian.sources', sources, apt);
    expect(await fetchedKernel(isolated(apt))).toBe('a newer kernel');
  });

  test("one that is known to be a vendor's gets no request", async () => {
    const { url, requests } = await archives();
    const apt = scratchFolder();
    const lines = `deb ${url}/vendor stable main\ndeb [signed-by=/vendor.gpg] ${url}/other stable main\n`;
    scratchFile('etc/apt/sources.list', `${lines}# deb ${url}/debian stable main\n`, apt);
    scratchFile(
      `var/lib/apt/lists/${url.slice('http://'.length)}_vendor_dists_stable_InRelease`,
      'Origin: Vendor\n',
      apt,
    );
    await expectRefusal(isolated(apt), /no Debian mirror is known.*Set ZEROPAGE_MIRROR/);
    expect(requests).toEqual([]);
  });
});

test('a package that the mirror lacks is looked for in the security archive beside it', async () => {
  const beside = await suite(stockPackages(), { at: '/debian-security', codename: 'bookworm-security' });
  expect(await fetchedKernel((await serve(new Map([...(await suite([])), ...beside]))).env)).toBe('a kernel');
});

test("a proxy is taken from the usual variables or from apt's configuration, and no_proxy holds", async () => {
  const files = await suite(stockPackages());
  const [mirror, proxy] = [await serve(files), await serve(files)];
  const apt = scratchFolder();
  scratchFile('etc/apt/apt.conf.d/01proxy', `Acquire::http { // a comment\n Proxy "${proxy.url}"; };`, apt);
  const used = async (env: NodeJS.ProcessEnv) => {
    await fetchedKernel({ ...env, ZEROPAGE_MIRROR: mirror.env.ZEROPAGE_MIRROR });
    return [mirror, proxy].map(({ requests }) => requests.splice(0).length > 0);
  };
  expect(await used({ ...isolated(), http_proxy: proxy.url })).toEqual([false, true]);
  expect(await used(isolated(apt))).toEqual([false, true]);
  expect(await used({ ...isolated(), HTTP_PROXY: proxy.url, no_proxy: '127.0.0.1' })).toEqual([true, false]);
});

test.each([[['boot']], [['run', '--', 'true']], [['serve']]])('%j with no mirror gives 2, and no other guest', (args) =>
  expectRefusal(isolated(), /no Debian mirror is known/, args),
);

test.each([
  ['an unknown name', 'arm64', {}, /no image "arm64"\. Choose from .*cloud-amd64/],
  ['a mirror with nothing on it', 'amd64', { ZEROPAGE_MIRROR: 'file:///nonexistent' }, /nonexistent.* does not exist/],
  ['a mirror that is no URL', 'amd64', { ZEROPAGE_MIRROR: 'mirror' }, /ZEROPAGE_MIRROR has to be the http/],
  ['a cache that cannot be written', 'amd64', { ZEROPAGE_CACHE: '/dev/null/cache' }, /cannot write to the cache/],
])('%s gets its cause and status 2', (_, name, env, message) =>
  expectRefusal({ ...isolated(), ...env }, message, ['images', 'fetch', name]),
);

test('a package unpacks from each compression, and stays inside its folder', async (context) => {
  const tool = (name: string, from: string) => (input: Buffer) =>
    execFileSync(requireTool(context, name, from), { input });
  const forms = { '.gz': gzipSync, '.xz': tool('xz', 'xz-utils'), '.zst': tool('zstd', 'zstd') };
  for (const [suffix, compress] of Object.entries(forms)) {
    const top = scratchFolder();
    const files = { './a/b': 'b', '../up': 'up', link: '-> a/b', out: '-> ..', 'out/in': '-> x', 'a/./b': 'other' };
    await extractDeb(deb(files, suffix, compress), join(top, 'root'));
    expect(readdirSync(top)).toEqual(['root']);
    expect(readlinkSync(join(top, 'root/link'))).toBe('a/b');
    // `a/./b` collides with `a/b`, so it is extracted into `other-case`. In a real package, xt_dscp.ko collides with
    // xt_DSCP.ko in this way on a case-insensitive file system.
    expect(['a/b', 'a/other-case/b'].map((path) => readFileSync(join(top, 'root', path), 'utf8'))).toEqual([
      'b',
      'other',
    ]);
  }
});

test('versions are in the order that dpkg gives them', (context) => {
  const dpkg = requireTool(context, 'dpkg');
  const versions =
    '1:0.1 1.0 1.0-1 1.0~rc1 1.0a 1.0+b1 1.00.1 6.1.99-1 6.1.100-1 6.1.100-1~deb12u1 1-2-3 1-10 1.0~~'.split(' ');
  const sorted = versions.sort(compareVersions);
  for (const [index, later] of sorted.slice(1).entries()) {
    expect(() => execFileSync(dpkg, ['--compare-versions', sorted[index], 'lt', later]), later).not.toThrow();
  }
});

test('with no mirror known, a terminal is asked until it names one, and that one is remembered', async () => {
  const { url } = await serve(await suite(stockPackages()));
  const env = isolated();
  const variables = Object.entries(env).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
  const pty = new Pty(['env', '-i', ...variables, process.execPath, CLI, ...PATH], { cols: 200 });
  await pty.waitFor(/give up:/);
  pty.type(`${url}/wrong\r`);
  await pty.waitFor(/not on the mirror.*give up:/s);
  pty.type(`${url}/debian\r`);
  await pty.waitFor(/vmlinuz-6\.1$/);
  expect(await pty.exited).toBe(0);
  rmSync(join(env.ZEROPAGE_CACHE, 'packages'), { recursive: true });
  expect(await fetchedKernel(env)).toBe('a kernel');
});
