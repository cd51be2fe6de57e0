import { readFileSync } from 'node:fs';

/** The counts of a file of folded stacks, by stack. */
export function readFolded(path: string): Record<string, number> {
  const lines = readFileSync(path, 'utf8').matchAll(/^(.+) (\d+)$/gm);
  return Object.fromEntries(Array.from(lines, ([, stack, count]) => [stack, Number(count)]));
}

export function totalOf(stacks: Record<string, number>, pattern: RegExp): number {
  return Object.entries(stacks).reduce((sum, [stack, count]) => sum + (pattern.test(stack) ? count : 0), 0);
}
