import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT, runProgram } from '../support/cli.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

const TSC = '--strict --module nodenext --target es2023 --lib esnext,dom --types node --skipLibCheck program.ts';

/** Compiles the program among a release's fixtures against the package in `packageFolder`, and runs it. */
export async function checkUserProgram(fixtures: string, packageFolder: string): Promise<void> {
  const cwd = scratchFolder();
  scratchFile('package.json', '{ "type": "module" }', cwd);
  scratchFile('program.ts', readFileSync(join(fixtures, 'program.ts')), cwd);
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(packageFolder, join(cwd, 'node_modules/zeropage'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(cwd, 'node_modules/@types'));
  const compiled = await runProgram(join(ROOT, 'node_modules/.bin/tsc'), TSC.split(' '), { cwd });
  expect(compiled.status, compiled.stdout).toBe(0);
  const bin = join(packageFolder, JSON.parse(readFileSync(join(packageFolder, 'package.json'), 'utf8')).bin.zeropage);
  const run = await runProgram(process.execPath, ['program.js', fixtures, bin], { cwd });
  expect(run.stdout, run.stderr).toBe('all of it works\n');
}
