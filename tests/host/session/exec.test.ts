import { execFileSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { shellCall } from '../../../host/session/exec.js';

/**
 * Runs a command with the host's own shell in place of the guest's. The tests in tests/boots/ cover the real case,
 * which is busybox on a serial line.
 */
function exec(command: string, before = '') {
  const { script, opening, closing, parse } = shellCall(command, 'zp1');
  const printed = execFileSync('sh', { input: before + script }).toString();
  expect(script).not.toContain(opening);
  return parse(printed.slice(printed.indexOf(opening) + opening.length, printed.indexOf(closing)));
}

it('keeps the two streams apart, with their last newlines', () => {
  expect(exec('echo out; echo; echo e:1 >&2; exit 7')).toEqual({ stdout: 'out\n\n', stderr: 'e:1\n', status: 7 });
});

it('passes every character as typed, in a command of any length', () => {
  const text = `-%s \\n \t "é" $(x) ! # \`y\`\n`.repeat(100);
  expect(exec(`printf %s '${text}'`).stdout).toBe(text);
});

it('gives the command empty input, and survives its bad syntax and set -e', () => {
  expect(exec('cat')).toEqual({ stdout: '', stderr: '', status: 0 });
  expect(exec('if')).toMatchObject({ status: 2 });
  expect(exec('false', 'set -e\n')).toMatchObject({ status: 1 });
});
