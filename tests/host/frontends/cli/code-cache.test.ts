import { appendFileSync, copyFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, ROOT, runProgram, zeropage } from '../../../support/cli.js';
import { stockImage } from '../../../support/guests.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';

const PROBE = `${ROOT}images/probe/probe.bzImage`;

async function bootWithCache(cache: string): Promise<string> {
  const { status, stdout, stderr } = await zeropage(['boot', PROBE], { env: { ZEROPAGE_CACHE: cache } });
  expect(status, stderr).toBe(0);
  return stdout;
}

async function filledCache(): Promise<{ cache: string; file: string; output: string }> {
  const cache = scratchFolder();
  const output = await bootWithCache(cache);
  const names = readdirSync(join(cache, 'code'));
  expect(names).toHaveLength(1);
  return { cache, file: join(cache, 'code', names[0]), output };
}

test('V8 accepts the cached code, so a second boot does not write it again', async () => {
  const { cache, file, output } = await filledCache();
  const { ino } = statSync(file);
  expect(await bootWithCache(cache)).toBe(output);
  expect(statSync(file).ino).toBe(ino);
});

test.each([
  ['cut short', (bytes: Buffer) => bytes.subarray(0, bytes.length >> 1)],
  ['empty', () => Buffer.alloc(0)],
  ['overwritten in the middle', (bytes: Buffer) => bytes.fill(0xa5, bytes.length >> 1, bytes.length - 100)],
])('a code cache that is %s is replaced', async (_, damage) => {
  const { cache, file, output } = await filledCache();
  const damaged = damage(readFileSync(file));
  writeFileSync(file, damaged);
  expect(await bootWithCache(cache)).toBe(output);
  expect(readFileSync(file).equals(damaged)).toBe(false);
});

test('another build of Node does not use the cached code, even if its V8 has the same version', async () => {
  const { cache, output } = await filledCache();
  const otherBuild = join(scratchFolder(), 'node');
  copyFileSync(process.execPath, otherBuild);
  appendFileSync(otherBuild, 'changed');
  const { stdout } = await runProgram(otherBuild, [CLI, 'boot', PROBE], { env: { ZEROPAGE_CACHE: cache } });
  expect(stdout).toBe(output);
  expect(readdirSync(join(cache, 'code'))).toHaveLength(2);
});

test('a boot needs no writable cache', async () => {
  expect(await bootWithCache(scratchFile('not-a-folder', ''))).not.toBe('');
});

test("the API leaves V8's flags as they were, and lets the process end", async () => {
  const { kernel } = await stockImage('cloud-amd64');
  const options = { kernel, append: 'earlyprintk=ttyS0', expect: 'Linux version', stats: true };
  const program = `
    import { cachedDataVersionTag } from 'node:v8';
    import { boot } from ${JSON.stringify(`${ROOT}dist/host/index.js`)};
    const before = cachedDataVersionTag();
    for (let run = 0; run < 2; run++) {
      const { verdict, statistics } = await (await boot(${JSON.stringify(options)})).wait();
      console.log(verdict, statistics.modules > 0, cachedDataVersionTag() === before);
    }`;
  const { stdout, stderr } = await runProgram(process.execPath, [scratchFile('api.mjs', program)]);
  expect(stdout + stderr).toBe('pass true true\n'.repeat(2));
});
