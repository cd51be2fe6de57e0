/** Tests guests with more RAM than a Wasm memory holds. The host needs 12 GiB of RAM and 6 GiB of disk. */
import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, zeropage } from '../support/cli.js';
import { scriptedGuest } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const GIB = 2 ** 30;
const PATIENT = ['--timeout', '3000'];

test.each([
  ['16G', []],
  ['64G', []],
  ['64G', ['--entry', 'efi']],
])('Linux finds all of %s %s', async (size, options) => {
  const { args } = await scriptedGuest('cloud-amd64', 'grep MemTotal /proc/meminfo');
  const { status, stdout, stderr } = await zeropage(['boot', ...args, '--memory', size, ...options, ...PATIENT]);
  expect(status, stderr).toBe(0);
  // MemTotal is a little below the RAM's size: the kernel keeps 64 bytes for each page, plus its own memory.
  const found = (1024 * Number(/MemTotal: +(\d+)/.exec(stdout)?.[1])) / (Number.parseInt(size, 10) * GIB);
  expect([found > 0.97, found < 1]).toEqual([true, true]);
});

test('a guest with 6 GiB fills 5 GiB, reads it back, and reads it again after a snapshot', async (context) => {
  const [program, snapshot] = ['fill', 'full.zps'].map((name) => join(scratchFolder(), name));
  execFileSync(requireTool(context, 'gcc'), ['-O2', '-static', '-o', program, join(ROOT, 'tests/large/fill.c')]);
  const files = [{ path: 'fill', data: readFileSync(program), mode: 0o755 }];
  const { args } = await scriptedGuest('cloud-amd64', '/fill', files);

  const filled = ['--memory', '6G', '--expect', 'words are wrong', '--save', snapshot];
  const first = await zeropage(['boot', ...args, ...filled, ...PATIENT]);
  expect(first.status, first.stderr).toBe(0);
  expect(first.stdout).toContain('before: 0 of 671088640 words');
  expect(statSync(snapshot).size).toBeGreaterThan(5 * GIB);

  const second = await zeropage(['boot', '--restore', snapshot, ...PATIENT]);
  expect(second.status, second.stderr).toBe(0);
  expect(second.stdout).toContain('after: 0 of 671088640 words');
});
