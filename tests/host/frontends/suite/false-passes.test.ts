import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fromHex, utf8 } from '../../../../common/bytes.js';
import type { TestCase } from '../../../../host/frontends/suite/test-case.js';
import { boot } from '../../../../host/index.js';
import { TypedText } from '../../../../host/judge/console/echo.js';
import { matchOnScreen } from '../../../../host/judge/console/screen-search.js';
import { Transcript } from '../../../../host/judge/console/transcript.js';
import { CommandLineCopy } from '../../../../host/judge/linux/index.js';
import { Echoes } from '../../../../host/judge/verdict/echoes.js';
import { searchPastEcho } from '../../../../host/judge/verdict/expectations.js';
import { zeropage } from '../../../support/cli.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { printing, printingRom, runToEnd, THEN } from '../../../support/tiny-guests.js';
import { ECHO_A_LINE, READ_KEYS, RESET, run, show } from './guests.js';

describe('expectFailure', () => {
  const steps = [{ expect: '> ' }, { type: 'crash\n' }];

  test.each([
    ['before its prompt', printing('booting', RESET), steps, 'fail'],
    ['at its prompt, with the command unread', printing('> ', RESET), steps, 'fail'],
    ['with the command unread, while a step waits', printing('> ', RESET), [...steps, { expect: 'bye' }], 'fail'],
    ['before a key is pressed', printing('booting', RESET), [steps[0], { press: 'Enter' }], 'fail'],
    ['after the command', printing('> ', `${ECHO_A_LINE} ${RESET}`), steps, 'pass'],
    ['in place of its answer', printing('> ', `${ECHO_A_LINE} ${RESET}`), [...steps, { expect: 'bye' }], 'pass'],
  ])('with a guest that resets %s', async (_, options, steps, status) => {
    expect(await run(options, { steps, expectFailure: ['reset'] })).toMatchObject({ status, reason: 'reset' });
  });

  test.each([
    [{ expect: 'Kernel panic' }, [], 'fail'],
    [{}, [{ expectRegex: 'Oops: \\d+' }], 'fail'],
    [{ expect: 'login:' }, [], 'pass'],
  ])('of any kind, with a healthy guest that never shows %j %j', async (options, steps, status) => {
    const expectFailure: TestCase['expectFailure'] = ['panic', 'poweroff', 'test-failed'];
    expect((await run(printing('bye\n', THEN.powerOff, options), { steps, expectFailure })).status).toBe(status);
  });

  const PANIC = 'Kernel panic - not syncing: Attempted to kill init!\n';
  test.each([
    [{}, [{ expect: 'Attempted to kill' }], 'pass', undefined],
    [{}, [{ expect: 'Unable to mount root' }], 'fail', undefined],
    [{}, [{ expectRegex: 'Kernel panic.*VFS' }], 'fail', undefined],
    [{ expect: 'not syncing: VFS' }, [], 'fail', undefined],
    [{}, [{ expect: 'fault-test: PASSED' }], 'pass', '"fault-test: PASSED"'],
  ])('of a panic, under %j %j', async (options, steps, status, unchecked) => {
    const outcome = await run(printing(PANIC, THEN.halt, options), { steps, expectFailure: ['panic'] });
    expect([outcome.status, outcome.unchecked]).toEqual([status, unchecked]);
  });

  const OOPS = 'BUG: kernel NULL pointer dereference\nOops: 0002 [#1]\nCall Trace:\n';
  test.each([
    ['forbidden text in its report', OOPS + PANIC, { failOn: 'BUG:' }, 'warning'],
    ['an earlier fault', `Out of memory: Killed process 9\n${PANIC}`, {}, 'warning'],
    ['other words than those awaited', PANIC, { expect: 'stack guard page' }, 'warning'],
    ['only its own report', OOPS + PANIC, {}, 'panic'],
    ['only its own stack', `${PANIC}CPU: 0 PID: 1 Comm: init\nCall Trace:\n`, {}, 'panic'],
  ])('of a panic with %s, under strict', async (_, text, options, reason) => {
    const outcome = await run(printing(text, THEN.halt, { ...options, strict: true }), { expectFailure: ['panic'] });
    expect([outcome.reason, outcome.status]).toEqual([reason, reason === 'panic' ? 'pass' : 'fail']);
  });

  test.each([
    ['1..2\nnot ok 1 a\n', 'fail'],
    ['1..2\nok 1 a\n', 'pass'],
  ])('does not cover a test that failed before it: %j', async (text, status) => {
    expect((await run(printing(text, RESET), { expectFailure: ['reset'] })).status).toBe(status);
  });
});

test.each([
  ['a power-off', THEN.powerOff, [{ type: 'test\n' }]],
  ['a prompt that was there before', THEN.spin, [{ type: 'test\n' }, { expect: '> ' }]],
  ['the command before', `${ECHO_A_LINE} ${THEN.powerOff}`, [{ type: 'quit\n' }, { type: 'test\n' }]],
])('a command that is never read fails a test that ends with %s', async (_, then, steps) => {
  const { status, message } = await run(printing('> ', then), { steps });
  expect([status, message]).toEqual(['fail', expect.stringContaining('had yet to read "test\\n"')]);
});

describe('keys', () => {
  /** Waits for a scan code, and reads it: poll: in al, 0x64; test al, 1; jz poll; in al, 0x60 */
  const READ_A_CODE = 'e4 64 a8 01 74 fa e4 60';
  /** Waits for a scan code, but leaves it unread: poll: in al, 0x64; test al, 1; jz poll */
  const SEE_A_CODE = 'e4 64 a8 01 74 fa';

  test.each([
    ['are never read', '', [{ keys: 'test\n' }], 'fail'],
    ['stay in the controller', SEE_A_CODE, [{ press: 'Enter' }], 'fail'],
    ['follow the one that is read', READ_A_CODE, [{ press: 'Enter' }, { press: 'F1' }], 'fail'],
    ['are acted on before their release', READ_A_CODE, [{ press: 'Enter' }], 'pass'],
  ])('that %s', async (_, then, steps, status) => {
    expect((await run(printing('', `${then} ${THEN.powerOff}`), { steps })).status).toBe(status);
  });

  /** Sleeps through ten interrupts, so that the BIOS can queue the key: sti; mov cx, 10; next: hlt; loop next */
  const SLEEP = 'fb b9 0a00 f4 e2 fd';
  test.each([
    ['', 'fail'],
    // This guest takes the key from the BIOS's queue: mov ah, 0; int 0x16
    ['b4 00 cd 16', 'pass'],
  ])("that wait in the BIOS's queue count as read only once a program takes them: %j", async (take, status) => {
    const kernel = new Uint8Array(512);
    kernel.set(fromHex(`${SLEEP} ${take} ${THEN.powerOff}`));
    kernel.set([0x55, 0xaa], 510);
    const outcome = await run({ kernel: scratchFile('disk.img', kernel), memory: 16 }, { steps: [{ press: 'a' }] });
    expect([outcome.result?.reason, outcome.status]).toEqual(['poweroff', status]);
  });

  test('that are never read do not let a test fail as expected', async () => {
    const outcome = await run(printing('', RESET), { steps: [{ keys: 'crash\n' }], expectFailure: ['reset'] });
    expect(outcome.status).toBe('fail');
  });
});

test.each([
  [[{ expect: 'done' }], 'pass'],
  [[{ expect: 'all' }, { expectRegex: 'd\\w+' }], 'pass'],
  [[{ expect: 'done' }, { expect: 'more' }], 'fail'],
])('a guest that writes to the screen and halts at once, under the steps %j', async (steps, status) => {
  expect((await run(printing('', `${show('all done')} ${THEN.halt}`), { steps })).status).toBe(status);
});

test.each([
  ['1..1\nok 1 a\n# Totals: pass:1 fail:1 xfail:0\n', '# Totals:', 'fail'],
  ['1..1\nok 1 a\n# Totals: pass:1 fail:0 xfail:0\n', '# Totals:', 'pass'],
  ['1..1\nok 1 a # TIMEOUT 45\n', 'ok 1 a', 'fail'],
  ['1..1\nok 1 a\nlast: not ok 2\n', 'last:', 'fail'],
])('the line of TAP in which a test is stopped is read to its end: %j', async (text, expected, status) => {
  expect((await run(printing(text, THEN.spin, { expect: expected }))).status).toBe(status);
  expect((await run(printing(text, THEN.spin), { steps: [{ expect: expected }] })).status).toBe(status);
});

describe("the kernel's copy of its command line", () => {
  const whereMet = (line: string, expect: string | RegExp, more = '') => {
    const transcript = new Transcript();
    const echoes = new Echoes(new TypedText(transcript), new CommandLineCopy(transcript, line));
    const text = `[    0.000000] Command line: ${line}\n[    0.100000] Kernel command line: ${line}\n${more}`;
    for (const byte of utf8(text)) transcript.push(byte);
    const screen = echoes.blank(text.replace(/.{80}/g, '$&\n'), expect);
    const isMet = searchPastEcho(transcript, expect, 0, echoes).advance(true) !== undefined;
    return { console: isMet, screen: matchOnScreen(screen, expect) !== undefined };
  };

  test.each([
    ['init=/bin/echo hello', 'hello', '', false],
    ['rdinit=/selftest', 'selftest', 'Run /selftest as init process\n', false],
    [`${'quiet '.repeat(20)}-- -c "./t && echo PASSED"`, /.*PASS\w+/, '', false],
    ['systemd.run="echo result=ok"', 'result=ok', '', false],
    ['-- -c "echo PASSED > /dev/kmsg"', 'PASSED', '[    1.000000] PASSED\n', true],
    ['init=/bin/echo hello', 'Command line: init=/bin/echo hello', '', true],
    ['init=/bin/echo hello', 'init=/bin/echo', '', true],
    ['rdinit=/selftest', 'Run /selftest', 'Run /selftest as init process\n', true],
    ['rdinit=/bin/sh nokaslr marker=xyz', 'nokaslr', '', true],
    ['rdinit=/bin/sh nokaslr marker=xyz', 'xyz', '', true],
  ])('%s, with %s expected', (line, pattern, more, isMet) => {
    expect(whereMet(line, pattern, more)).toEqual({ console: isMet, screen: isMet });
  });
});

describe('a snapshot', () => {
  async function savedAt(text: string, guest: TestCase['options'], input = '') {
    await using vm = await boot(guest);
    vm.type(input);
    await vm.waitFor(text);
    return await vm.snapshot();
  }

  test.each([
    ['a BU', 'BUG', 'fail-on'],
    ['a BU', /a B\w+ here/, 'fail-on'],
    ['here', 'here\nand', 'fail-on'],
    ['BUG h', 'BUG', 'poweroff'],
  ])('that was saved after %j, with %s forbidden', async (text, failOn, reason) => {
    const restore = await savedAt(text, printing('a BUG here\nand more\n', THEN.powerOff));
    expect((await runToEnd({ restore, failOn })).reason).toBe(reason);
  });

  test('of a snapshot hides no forbidden text either', async () => {
    const first = await savedAt('B', printing('BUG\n', THEN.powerOff));
    expect((await runToEnd({ restore: await savedAt('U', { restore: first }), failOn: 'BUG' })).reason).toBe('fail-on');
  });

  test.each(['t && echo OK\n', 't && cat OK\n'])('remembers that %j was typed', async (command) => {
    const restore = await savedAt('> ', printing('> ', `${ECHO_A_LINE} ${THEN.powerOff}`), command);
    expect(await runToEnd({ restore, expect: 'OK' })).toMatchObject({ verdict: 'fail', output: command });
  });
});

describe.each(['t && echo OK', 't && cat OK'])('the echo of %s meets no expectation', (typed) => {
  const COMMAND = `$ ${typed}`;

  test('in a replay', async () => {
    const guest = printing('> ', `${ECHO_A_LINE} ${THEN.powerOff}`);
    const record = join(scratchFolder(), 'run.rec');
    await run({ ...guest, record }, { steps: [{ type: `${typed}\n` }] });
    const { verdict, message } = await runToEnd({ ...guest, replay: record, expect: 'OK' });
    expect([verdict, message]).toEqual(['fail', expect.stringContaining('other than in the echo of typed input')]);
  });

  test('in a shell that polls the UART', async () => {
    const steps = [{ type: `${typed}\n` }, { expect: 'OK' }];
    expect((await run(printing('> ', `${ECHO_A_LINE} ${THEN.halt}`), { steps })).status).toBe('fail');
  });

  test.each([
    [[COMMAND], 'fail'],
    [[COMMAND, 'OK'], 'pass'],
  ])('on a screen with %j', async (rows, status) => {
    const guest = printing('', `${show(...rows)} ${READ_KEYS}`);
    const keys = { keys: `${typed}\n` };
    expect((await run({ ...guest, guestTimeout: 0.3 }, { steps: [keys, { expect: 'OK' }] })).status).toBe(status);
    expect((await run({ ...guest, guestTimeout: 0.3, expect: 'OK' }, { steps: [keys] })).status).toBe(status);
  });
});

describe('a replay of a run that switched off', () => {
  const guest = printing('BUG', THEN.powerOff);
  async function record(options: TestCase['options']) {
    const path = join(scratchFolder(), 'run.rec');
    await runToEnd({ ...guest, ...options, record: path });
    return { ...guest, replay: path };
  }

  test.each([
    ['poweroff', () => ({ expect: 'done' })],
    ['fail-on', () => ({ failOn: 'BUG' })],
    ['golden', () => ({ golden: scratchFile('golden', 'done\n') })],
  ])('fails as that run did: %s', async (reason, options) => {
    expect(await runToEnd(await record(options()))).toMatchObject({ verdict: 'fail', reason });
  });

  test('passes against a golden log that has been corrected', async () => {
    const replay = await record({ golden: scratchFile('golden', 'done\n') });
    expect((await runToEnd({ ...replay, golden: scratchFile('golden', 'BUG\n') })).verdict).toBe('pass');
  });
});

test.each([
  ['test\n', THEN.powerOff, true],
  ['test\r\n', `${ECHO_A_LINE} ${THEN.powerOff}`, false],
])('the command line warns of input that a passing guest has not read: %j', async (input, then, warns) => {
  const { status, stderr } = await zeropage(['boot', '--bios', scratchFile('rom', printingRom('', then))], { input });
  expect([status, stderr.includes('before the guest had read 5 bytes')]).toEqual([0, warns]);
});

test('a line that says the opposite does so across a snapshot', async () => {
  await using vm = await boot(printing('10 failed\n', THEN.powerOff));
  await vm.waitFor('1');
  expect((await runToEnd({ restore: await vm.snapshot(), expect: '0 failed' })).verdict).toBe('fail');
});

test('the snapshot of a machine that has shut down does not pass when it is stopped at once', async () => {
  await using vm = await boot(printing('', RESET));
  await vm.wait();
  expect((await (await boot({ restore: await vm.snapshot() })).stop()).reason).toBe('reset');
});

test("the echo at a boot loader's prompt meets no expectation", async () => {
  const steps = [{ expect: 'boot: ' }, { type: 'linux single\n' }, { expect: 'single' }];
  expect((await run(printing('boot: ', `${ECHO_A_LINE} ${THEN.halt}`), { steps })).reason).toBe('halt');
});
