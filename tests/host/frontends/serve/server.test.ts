import { once } from 'node:events';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { expect, test } from 'vitest';
import { zeropage } from '../../../support/cli.js';
import { probeKernel } from '../../../support/guests.js';
import { startListening } from '../../../support/listening.js';
import { scratchFile } from '../../../support/scratch.js';

async function serve(...args) {
  const { port } = await startListening(['serve', probeKernel(), '--port', '0', ...args]);
  const get = async (path, options = {}) => {
    const [response] = await once(request({ host: '127.0.0.1', port, path, ...options }).end(), 'response');
    return { status: response.statusCode, headers: response.headers, body: Buffer.concat(await response.toArray()) };
  };
  return { port, get };
}

test('the server gives out the page and the named images, and nothing else', async () => {
  const initrd = scratchFile('my root.cpio', 'first');
  const { get, port } = await serve('--initrd', initrd, '--append', 'quiet', '-m', '1g');
  expect((await get('/')).headers['content-security-policy']).toContain("default-src 'none'");
  const guest = JSON.parse((await get('/guest.json')).body);
  expect(guest).toMatchObject({ initrd: [{ name: 'my root.cpio' }], cmdline: /ttyS0 quiet$/, memory: '1024M' });
  expect((await get(guest.kernel.url)).body).toEqual(readFileSync(probeKernel()));

  for (const path of [
    '/../package.json',
    '/%2e%2e/package.json',
    '/host/index.js',
    '/images/',
    '/images/initrd-1',
    initrd,
  ]) {
    expect([path, (await get(encodeURI(path))).status]).toEqual([path, 404]);
  }
  expect((await get('/', { method: 'POST' })).status).toBe(405);
  const statusAs = async (host) => (await get(guest.kernel.url, { headers: { host } })).status;
  expect(await statusAs(`localhost:${port}`)).toBe(200);
  for (const host of [`example.test:${port}`, 'localhost.example.test', '127.0.0.1.example.test']) {
    expect([host, await statusAs(host)]).toEqual([host, 403]);
  }

  writeFileSync(initrd, 'rebuilt');
  expect(String((await get(guest.initrd[0].url)).body)).toBe('rebuilt');
  rmSync(initrd);
  expect(String((await get(guest.initrd[0].url)).body)).toMatch(/my root\.cpio does not exist/);
});

test('a bad port or kernel gets one line and status 2', async () => {
  const { port } = await serve();
  for (const [args, message] of [
    [[probeKernel(), '--port', String(port)], /port \d+: it is in use/],
    [[probeKernel(), '--port', 'http'], /--port takes a whole number/],
    [[scratchFile('empty', '')], /empty is empty/],
  ]) {
    const { status, stderr } = await zeropage(['serve', ...args]);
    expect([status, stderr.trimEnd().split('\n')]).toEqual([2, [expect.stringMatching(message)]]);
  }
});
