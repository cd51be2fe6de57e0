import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { selectArchives } from '../../images/debian/sources.js';
import { CLI, zeropage } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';

test("only Debian's archives are taken from apt's sources, and always for our release", () => {
  const targets = `https://a.example/ nodistro
http://b.example/debian/ trixie
http://b.example/debian/ trixie-updates
http://c.example/security/ trixie-security
http://d.example/ stable`;
  expect(selectArchives(targets)).toEqual([
    'http://b.example/debian/ bookworm',
    'http://c.example/security/ bookworm-security',
  ]);
  expect(selectArchives('http://e.example/ubuntu/ noble')).toEqual([]);
});

test('after a fetch was killed, two at once both give the whole image', async () => {
  const cache = join(scratchFolder(), 'my cäche');
  const env = { ZEROPAGE_CACHE: cache };
  const args = ['images', 'path', 'cloud-amd64'];

  const killed = spawn(process.execPath, [CLI, ...args], { env: { ...process.env, ...env }, detached: true });
  for await (const chunk of killed.stderr) if (String(chunk).includes('unpacking')) break;
  process.kill(-(killed.pid as number), 'SIGKILL');
  await once(killed, 'close');
  expect((await zeropage(['images', 'list'], { env })).stdout).toMatch(/^cloud-amd64 +not fetched/m);

  const [one, other] = await Promise.all([zeropage(args, { env }), zeropage(args, { env })]);
  expect([one.status, other.status], one.stderr + other.stderr).toEqual([0, 0]);
  expect(other.stdout).toBe(one.stdout);
  expect(readFileSync(one.stdout.trim()).toString('latin1', 0x202, 0x206)).toBe('HdrS');
  expect(readdirSync(join(cache, 'packages'))).toEqual(['busybox-static_amd64', 'linux-image-cloud-amd64_amd64']);
  expect((await zeropage(args, { env: { ...env, PATH: '' } })).stdout).toBe(one.stdout);
});

test('a default guest that cannot be fetched gives status 2, and no other guest boots', async () => {
  const env = { ZEROPAGE_CACHE: scratchFolder(), ZEROPAGE_MIRROR: 'file:///nonexistent' };
  for (const args of [['boot'], ['run', '--', 'true'], ['serve']]) {
    const run = await zeropage(args, { env, input: 'exit 1\n' });
    expect(run).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('nonexistent') });
  }
});

test.each([
  ['an unknown name', 'arm64', {}, /no image "arm64"\. Choose from .*cloud-amd64/],
  ['a mirror with nothing on it', 'amd64', { ZEROPAGE_MIRROR: 'file:///nonexistent' }, /apt-get failed: .*nonexistent/],
  ['a cache that cannot be written', 'amd64', { ZEROPAGE_CACHE: '/dev/null/cache' }, /cannot write to the cache/],
])('%s gets its cause and status 2', async (_, name, env, message) => {
  const { status, stderr } = await zeropage(['images', 'fetch', name], {
    env: { ZEROPAGE_CACHE: scratchFolder(), ...env },
  });
  expect(stderr).toMatch(message);
  expect(status).toBe(2);
});
