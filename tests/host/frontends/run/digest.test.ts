import { createHash } from 'node:crypto';
import { existsSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { digestOfFile, keepsCtime } from '../../../../host/frontends/run/warm/digest.js';
import { readChecked, storeChecked } from '../../../../images/checked-file.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';

const [OLD, NEW] = ['old', 'new'].map((text) => Buffer.alloc(2 ** 20, text));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

function setUp(secondsOld: number) {
  const cache = scratchFolder();
  vi.stubEnv('ZEROPAGE_CACHE', cache);
  const kernel = scratchFile('bzImage', OLD);
  utimesSync(kernel, 1000, 1000);
  vi.setSystemTime(statSync(kernel).ctimeMs + 1000 * secondsOld);
  return { kernel, memo: join(cache, 'warm-digests.json') };
}

test('a remembered digest is used until the file is written, even in place and with its old size and date', async (context) => {
  const { kernel, memo } = setUp(60);
  if (!keepsCtime(kernel)) context.skip('digests are not remembered on this file system');
  expect(digestOfFile(kernel)).toBe(sha256(OLD));
  storeChecked(
    memo,
    readChecked<string[][]>(memo).map(([stamp]) => [stamp, 'remembered']),
  );
  expect(digestOfFile(kernel)).toBe('remembered');
  // Rewrite the file until its ctime changes, because the file system's clock is coarse.
  for (const { ctimeMs } = statSync(kernel); statSync(kernel).ctimeMs === ctimeMs; await sleep(5)) {
    writeFileSync(kernel, NEW);
    utimesSync(kernel, 1000, 1000);
  }
  expect(digestOfFile(kernel)).toBe(sha256(NEW));
});

test('the digest of a file that has just been written is not remembered', () => {
  const { kernel, memo } = setUp(1);
  expect(digestOfFile(kernel)).toBe(sha256(OLD));
  expect(existsSync(memo)).toBe(false);
});

test('damaged memory of digests is ignored', () => {
  const { kernel, memo } = setUp(60);
  digestOfFile(kernel);
  if (existsSync(memo)) writeFileSync(memo, readFileSync(memo, 'utf8').replace(sha256(OLD), sha256(NEW)));
  expect(digestOfFile(kernel)).toBe(sha256(OLD));
});
