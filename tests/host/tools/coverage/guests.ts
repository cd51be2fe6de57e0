import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { SMP_GUEST_FLAGS } from '../../../smp/guests.js';
import { scratchFolder } from '../../../support/scratch.js';
import { requireTool } from '../../../support/tools.js';

const built = new Map<string, string>();

/** Compiles a Multiboot kernel. The source is named by a relative path, so that its DWARF needs the compiler's folder. */
export function compile(context: Parameters<typeof requireTool>[0], source: string, flags = '') {
  const gcc = requireTool(context, 'gcc');
  if (!built.has(source + flags)) {
    const kernel = join(scratchFolder(), 'kernel.elf');
    const cwd = dirname(dirname(source));
    const words = `${SMP_GUEST_FLAGS} ${flags}`.trim().split(' ');
    execFileSync(gcc, [...words, relative(cwd, source), '-o', kernel], { cwd, stdio: 'pipe' });
    built.set(source + flags, kernel);
  }
  const kernel = built.get(source + flags);
  return { kernel, symbols: kernel, memory: 8, successCode: 7 };
}

/** The counts of an lcov file, by `path:line` and by function. */
export function readLcov(path: string) {
  const [lines, functions] = [{}, {}];
  let source = '';
  for (const [, key, value] of readFileSync(path, 'utf8').matchAll(/^(\w+):(.*)/gm)) {
    const [first, second] = value.split(',');
    if (key === 'SF') source = value;
    if (key === 'DA') lines[`${source}:${first}`] = Number(second);
    if (key === 'FNDA') functions[second] = (functions[second] ?? 0) + Number(first);
  }
  return { lines, functions };
}

/** The `path:line` of the first line that has this text. */
export function lineWith(source: string, text: string): string {
  return `${source}:${
    readFileSync(source, 'utf8')
      .split('\n')
      .findIndex((line) => line.includes(text)) + 1
  }`;
}
