import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { boot } from '../../../host/index.js';
import { shellCall } from '../../../host/session/exec.js';
import { zeropage } from '../../support/cli.js';
import { printing, runToEnd, THEN } from '../../support/tiny-guests.js';

test.each([
  ['set -e; false; echo reached', { stdout: '', status: 1 }],
  ['set -eu\ntrue\nexit 3', { stdout: '', status: 3 }],
  ['set -o errexit; echo reached', { stdout: 'reached\n', status: 0 }],
  ['false; echo reached', { stdout: 'reached\n', status: 0 }],
])("exec's script runs %j as a shell does, even in a shell that has set -e itself", (command, expected) => {
  const { script, opening, closing, parse } = shellCall(command, 'zp1');
  const output = execFileSync('sh', ['-e'], { input: script, encoding: 'utf8' });
  expect(parse(output.slice(opening.length, -closing.length))).toMatchObject(expected);
});

test('a wait refuses a check that it would ignore', async () => {
  await using vm = await boot(printing('FAIL\ndone\n', THEN.powerOff));
  await expect(vm.wait('PASS')).rejects.toThrow('takes no checks');
  await expect(vm.wait({ expect: 'PASS' })).rejects.toThrow('takes no checks');
  await expect(vm.waitFor('done', { failOn: 'FAIL' })).rejects.toThrow('takes no checks');
});

test('an option that lacks its value does not swallow a check', async () => {
  const { status, stderr } = await zeropage(['boot', '--append', '--expect=PASS']);
  expect([status, stderr]).toEqual([2, expect.stringContaining('--append has no value')]);
});

test.each([
  ['[PASS]', 1],
  ['\\[PASS\\]', 0],
  ['[Pp]ASS|[A-Z]', 0],
])('the regular expression %s gets %i warnings about its brackets', async (expectRegex, count) => {
  const messages: string[] = [];
  await runToEnd(printing('[PASS]\n', THEN.powerOff, { expectRegex, onMessage: (line) => messages.push(line) }));
  expect(messages).toHaveLength(count);
});
