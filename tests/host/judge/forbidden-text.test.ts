import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot as bootWithHooks } from '../../../host/frontends/api/boot.js';
import { runCase } from '../../../host/frontends/suite/run-case.js';
import { boot } from '../../../host/index.js';
import { idleHelper } from '../../../host/machine/core/memory.js';
import { shellCall } from '../../../host/session/exec.js';
import { scratchFolder } from '../../support/scratch.js';
import { printing, probe, runToEnd, THEN } from '../../support/tiny-guests.js';

describe('a pattern that was read from a file', () => {
  const patterns = [
    '\ufeffFAILED',
    'FAILED\r',
    '\ufffd\ufffdFAILED\r',
    /\r?\nFAILED\r$/,
    new RegExp(`${'\ufeff'}^FAILED\r`),
  ];
  test.each(patterns)('%j is forbidden and expected as a clean one is', async (pattern) => {
    const run = (options: object) => runToEnd(printing('a\r\nFAILED\r\n', THEN.powerOff, options));
    expect((await run({ failOn: pattern })).reason).toBe('fail-on');
    expect((await run({ expect: pattern })).reason).toBe('expected');
  });

  test.each([{ expect: '\ufeff' }, { expectRegex: '\ufeff\r' }, { expectRegex: 'x|\r' }])(
    '%j is refused',
    async (options) => {
      await expect(runToEnd(printing('a\n', THEN.powerOff, options))).rejects.toThrow('left out of matching');
    },
  );
});

describe("exec's frame", () => {
  const { opening, closing } = shellCall('', 'zp1');
  const answer = (stdout: string, stderr: string) => `${opening}${stdout}<zp1|${stderr}:0${closing}`;
  test.each([
    ['FAILED\n', '', 'fail-on'],
    ['a\nFAILED', '', 'fail-on'],
    ['', 'FAILED\n', 'fail-on'],
    ['a', 'FAILED', 'fail-on'],
    ['FAI', 'LED', 'poweroff'],
    ['not FAILED', 'FAILED not', 'poweroff'],
  ])('around %j and %j leaves an anchored pattern its verdict', async (stdout, stderr, reason) => {
    expect((await runToEnd(printing(answer(stdout, stderr), THEN.powerOff, { failOn: /^FAILED$/ }))).reason).toBe(
      reason,
    );
  });

  test('hides nothing from a run that ends inside it', async () => {
    const options = { failOn: /^not ok/, expect: 'done' };
    expect((await runToEnd(printing(answer('not ok 1\ndone\n', ''), THEN.powerOff, options))).reason).toBe('fail-on');
  });
});

describe('the rest of the line at which a run is stopped', () => {
  const checks = { expect: 'Tests done', failOn: 'FAILED' };
  test.each([
    ['Tests done: 3 FAILED\n', THEN.spin, 'fail-on'],
    ['Tests done: 3 FAILED', THEN.halt, 'fail-on'],
    ['Tests done\nFAILED\n', THEN.spin, 'expected'],
    ['Tests done', THEN.spin, 'expected'],
    ['Tests done', THEN.again, 'expected'],
  ])('in %j is judged', async (text, then, reason) => {
    expect(await runToEnd(printing(text, then, checks))).toMatchObject({ reason, output: 'Tests done' });
  });

  test('is judged on a machine with shared memory, as the first of a process has', async () => {
    const vm = await bootWithHooks(printing('Tests done: 3 FAILED\n', THEN.spin, checks), {
      takeMemoryHelper: idleHelper,
    });
    expect((await vm.wait()).reason).toBe('fail-on');
  });

  test('is judged after a wait, and with a network and a disk', async () => {
    await using vm = await boot(
      printing('Tests done: 3 FAILED\n', THEN.spin, {
        failOn: /done.*FAILED$/,
        net: 'isolated',
        disk: new Uint8Array(4096),
      }),
    );
    await vm.waitFor('Tests done');
    expect((await vm.stop()).reason).toBe('fail-on');
  });

  test.each(['share', 'shareRw'])('is judged with %s', async (option) => {
    const options = { ...checks, [option]: scratchFolder() };
    expect((await runToEnd(printing('Tests done: 3 FAILED\n', THEN.spin, options))).reason).toBe('fail-on');
  });

  test('leaves the output, the counts and the snapshot of a pass as they are', async () => {
    const run = async (failOn: string[]) => {
      const save = join(scratchFolder(), 'saved.zps');
      const { output, instructions, guestSeconds } = await runToEnd(probe('', { expect: 'cmdline', failOn, save }));
      return { output, instructions, guestSeconds, saved: readFileSync(save).toString('base64') };
    };
    expect(await run(['FAILED'])).toEqual(await run([]));
  });
});

describe('waitFor', () => {
  async function afterTyping(shown: string) {
    const vm = await boot(printing(`/ # ./t && echo PASSED\n${shown}`, THEN.powerOff));
    vm.type('./t && echo PASSED\n');
    return vm;
  }

  test('skips the echo of a part of a typed line', async () => {
    await using vm = await afterTyping('');
    await expect(vm.waitFor('PASSED')).rejects.toThrow('the run ended before');
  });

  test('matches the whole typed line', async () => {
    await using vm = await afterTyping('');
    expect((await vm.waitFor('./t && echo PASSED'))[0]).toBe('./t && echo PASSED');
  });

  test('takes a pattern twice in a row as the echo and the output', async () => {
    await using vm = await afterTyping('PASSED\n');
    await vm.waitFor('PASSED');
    await vm.waitFor('PASSED');
    await expect(vm.waitFor('PASSED')).rejects.toThrow('the run ended before');
  });
});

test('a stream of skips passes, and the message says so', async () => {
  const options = printing('TAP version 13\n1..1\nok 1 a # SKIP no root\n', THEN.powerOff);
  const outcome = await runCase({ name: 'skips', options, steps: [], expectFailure: [], ktap: true });
  expect(outcome).toMatchObject({ status: 'pass', message: expect.stringContaining('tests were skipped') });
});

test('a forbidden text of several lines gets a warning, as it may be meant as a list', async () => {
  const messages: string[] = [];
  await runToEnd(
    printing('FAIL\n', THEN.powerOff, { failOn: 'FAIL\nERROR', onMessage: (line) => messages.push(line) }),
  );
  expect(messages).toEqual([expect.stringContaining('Give it once for each text')]);
});

test.each([
  ['mount root', 1],
  ['Unable to mount root', 0],
  ['Kernel panic', 0],
])('a panic that meets the expectation %j gives %i warnings', async (text, count) => {
  const panic = 'Kernel panic - not syncing: VFS: Unable to mount root fs on unknown-block(0,0)\n';
  const { verdict, warnings = [] } = await runToEnd(printing(panic, THEN.halt, { expect: text, onMessage() {} }));
  expect([verdict, warnings.length]).toEqual(['pass', count]);
});

test.each([
  ['/FAILED/', 1],
  ['FAILED, BUG', 1],
  ['FAIL*', 1],
  ['[1-9] FAILED', 1],
  ['FAILED$', 1],
  ['[FAILED]', 0],
  ['*** FAILED ***', 0],
  ['/dev/', 0],
  ['Oops, it broke', 0],
])('the forbidden text %j gets %i warnings that it is taken literally', async (failOn, count) => {
  const messages: string[] = [];
  await runToEnd(printing('a\n', THEN.powerOff, { failOn, onMessage: (line) => messages.push(line) }));
  expect(messages).toHaveLength(count);
});

test("a check of the kernel's taint is not met by a crash's trace", async () => {
  const trace = 'Kernel panic - not syncing: sysrq triggered crash\nCPU: 0 PID: 1 Comm: sh Not tainted 6.1.0\n';
  expect((await runToEnd(printing(trace, THEN.halt, { expect: 'Not tainted' }))).reason).toBe('panic');
});
