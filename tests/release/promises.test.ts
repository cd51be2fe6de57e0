/**
 * Tests the two promises of docs/compatibility.md: programs written against a release keep working, and the files that
 * it wrote still open. Every expected value here was written by the release itself.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import * as api from '../../host/index.js';
import { ROOT, zeropage } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { RELEASES } from './build.js';
import { openFixture, writeAttachments } from './cases.js';
import { checkUserProgram } from './user-program.js';

describe.each(RELEASES)('what release %s made', (commit) => {
  const fixtures = join(import.meta.dirname, 'fixtures', commit);
  const expected = JSON.parse(readFileSync(join(fixtures, 'expected.json'), 'utf8'));

  test.each(Object.keys(expected))('%s gives the same bytes and count as it did then', async (name) => {
    const folder = scratchFolder();
    writeAttachments(folder);
    for (const engine of ['jit', 'interpreter']) {
      expect(await openFixture(api, name, fixtures, folder, { engine })).toEqual(expected[name]);
    }
  });

  test('a snapshot that is saved again, in the present format, loses nothing', async () => {
    const [name, folder] = ['disk-and-share.zps', scratchFolder()];
    writeAttachments(folder);
    const attached = { disk: join(folder, 'disk.img'), share: join(folder, 'shared') };
    await using vm = await api.restore(join(fixtures, name), attached);
    const restore = await vm.snapshot();
    expect(await openFixture(api, name, fixtures, folder, { restore })).toEqual(expected[name]);
  });

  test('its suite passes, with its golden logs', async () => {
    const { status, stderr } = await zeropage(['test', join(fixtures, 'suite.yaml')]);
    expect(status, stderr).toBe(0);
    expect(stderr).toContain('9 passed');
  });

  test('a program that uses all of its interface still compiles and works', () => checkUserProgram(fixtures, ROOT));
});
