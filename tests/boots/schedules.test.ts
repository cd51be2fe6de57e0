import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, zeropage } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

test("run --schedules finds a Linux program's lost update, which then repeats from its number", async (context) => {
  const folder = scratchFolder();
  const [program, file] = [join(folder, 'threads'), join(folder, 'result.json')];
  execFileSync(requireTool(context, 'gcc'), [
    '-O1',
    '-static',
    '-pthread',
    `${ROOT}tests/smp/guest/threads.c`,
    '-o',
    program,
  ]);
  const run = async (options: string[], ...command: string[]) => {
    const finished = await zeropage([
      'run',
      '--cpus',
      '2',
      '--copy',
      `${program}:/bin/`,
      '--result',
      file,
      ...options,
      '--',
      ...command,
    ]);
    return { ...finished, result: JSON.parse(readFileSync(file, 'utf8')) };
  };

  const found = await run(['--schedules', '1-30'], 'threads');
  expect(found.status, found.stderr).toBe(1);
  expect(found.stdout).toMatch(/^counted 1?\d?\d\n$/);
  expect(found.stderr).toMatch(
    new RegExp(`to repeat it: zeropage run .* --schedule ${found.result.schedule} -- threads\n`),
  );
  const again = await run(['--schedule', String(found.result.schedule)], 'threads');
  expect([again.status, again.stdout, again.result.instructions]).toEqual([1, found.stdout, found.result.instructions]);

  const locked = await run(
    ['--schedules', `${found.result.schedule}-${found.result.schedule + 2}`],
    'threads',
    'locked',
  );
  expect([locked.status, locked.stdout]).toEqual([0, 'counted 200\n']);
  expect(locked.stderr).toContain('all 3 schedules passed');
});
