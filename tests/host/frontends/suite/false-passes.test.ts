import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { toHex, utf8 } from '../../../../common/bytes.js';
import { runCase } from '../../../../host/frontends/suite/run-case.js';
import type { TestCase } from '../../../../host/frontends/suite/test-case.js';
import { boot } from '../../../../host/index.js';
import { zeropage } from '../../../support/cli.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { printing, printingRom, runToEnd, THEN } from '../../../support/tiny-guests.js';

/** mov al, 0xfe; out 0x64, al */
const RESET = 'b0 fe e6 64 f4';
/** next: mov dx, 0x3fd; poll: in al, dx; test al, 1; jz poll; mov dl, 0xf8; in al, dx; out dx, al; cmp al, 10; jne next */
const ECHO_A_LINE = 'ba fd03 ec a8 01 74 fb b2 f8 ec ee 3c 0a 75 f0';

/** Code that writes rows of the screen: push 0xb800; pop es; then mov di, OFFSET, and mov ax, CELL; stosw for each cell. */
function show(...rows: string[]) {
  const cells = (row: string) => Array.from(utf8(row), (byte) => `b8 ${toHex(Uint8Array.of(byte, 7))} ab`).join(' ');
  return `68 00b8 07 ${rows.map((row, index) => `bf ${toHex(Uint8Array.of(160 * index, 0))} ${cells(row)}`).join(' ')}`;
}

const run = (options: TestCase['options'], rest: Partial<TestCase> = {}) =>
  runCase({ name: 'a', baseName: 'a', options, steps: [], expectFailure: [], ...rest });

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
});

test.each([
  ['a power-off', THEN.powerOff, [{ type: 'test\n' }]],
  ['a prompt that was there before', THEN.spin, [{ type: 'test\n' }, { expect: '> ' }]],
  ['the command before', `${ECHO_A_LINE} ${THEN.powerOff}`, [{ type: 'quit\n' }, { type: 'test\n' }]],
])('a command that is never read fails a test that ends with %s', async (_, then, steps) => {
  const { status, message } = await run(printing('> ', then), { steps });
  expect([status, message]).toEqual(['fail', expect.stringContaining('had yet to read "test\\n"')]);
});

describe('the echo of a typed argument meets no expectation', () => {
  const COMMAND = 't && echo OK';

  test('in a shell that polls the UART', async () => {
    const steps = [{ type: `${COMMAND}\n` }, { expect: 'OK' }];
    expect((await run(printing('> ', `${ECHO_A_LINE} ${THEN.halt}`), { steps })).status).toBe('fail');
  });

  test.each([
    [[COMMAND], 'fail'],
    [[COMMAND, 'OK'], 'pass'],
  ])('on a screen with %j', async (rows, status) => {
    const guest = printing('', `${show(...rows)} ${THEN.spin}`);
    const keys = { keys: `${COMMAND}\n` };
    expect((await run(guest, { steps: [keys, { expect: 'OK' }] })).status).toBe(status);
    expect((await run({ ...guest, expect: 'OK' }, { steps: [keys] })).status).toBe(status);
  });
});

describe('what only the screen shows', () => {
  /** mov dx, 0x3f8; mov al, '!'; out dx, al */
  const guest = printing('', `${show('BUG')} ba f803 b0 21 ee ${THEN.spin}`, { failOn: 'BUG' });

  test('fails a run whose expectation the console meets', async () => {
    expect((await runToEnd({ ...guest, expect: '!' })).reason).toBe('fail-on');
  });

  test('fails a run that is stopped', async () => {
    const vm = await boot(guest);
    await vm.waitFor('!');
    expect((await vm.stop()).reason).toBe('fail-on');
  });

  test.each([
    ['not ok 1 a', 'fail'],
    ['not ok', 'fail'],
    ['Bail out!', 'fail'],
    ['not ok 1 # TODO', 'pass'],
    ['ok 1 a', 'pass'],
  ])('is read as TAP: %s', async (row, status) => {
    expect((await run(printing('', `${show('1..1', row)} ${THEN.powerOff}`))).status).toBe(status);
  });

  test('makes no empty golden log', async () => {
    const golden = join(scratchFolder(), 'golden');
    const { reason } = await runToEnd(printing('', `${show('hello')} ${THEN.powerOff}`, { golden, update: true }));
    expect([reason, existsSync(golden)]).toEqual(['golden', false]);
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
