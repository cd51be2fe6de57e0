import { lstatSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cpio } from '../../images/cpio.js';
import { runProgram } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

test('GNU cpio unpacks files of every alignment, links and implied folders', async (context) => {
  const tool = requireTool(context, 'cpio');
  const files = [0, 1, 2, 3, 4].map((size) => ({ path: `/a/b é/${'n'.repeat(size + 1)}`, data: 'x'.repeat(size) }));
  const input = cpio([...files, { path: 'run', data: Uint8Array.of(0, 255), mode: 0o750 }, { path: 'l', link: 'run' }]);
  const cwd = scratchFolder();

  expect((await runProgram(tool, ['--extract'], { input, cwd })).status).toBe(0);
  for (const { path, data } of files) expect(readFileSync(join(cwd, path), 'utf8')).toBe(data);
  expect([...readFileSync(join(cwd, 'run'))]).toEqual([0, 255]);
  expect(lstatSync(join(cwd, 'run')).mode).toBe(0o100750);
  expect(readlinkSync(join(cwd, 'l'))).toBe('run');
});

test('GNU cpio lists a device node with its numbers', async (context) => {
  const input = cpio([{ path: 'dev/console', device: [5, 1] }]);
  const { stdout } = await runProgram(requireTool(context, 'cpio'), ['--list', '--verbose'], { input });
  expect(stdout).toMatch(/^crw-------.* 5, +1 .* dev\/console$/m);
});
