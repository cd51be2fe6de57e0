import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { toHex } from '../../../../common/bytes.js';
import { boot } from '../../../../host/index.js';
import { scratchFolder } from '../../../support/scratch.js';
import { printing, runToEnd, THEN } from '../../../support/tiny-guests.js';
import { ECHO_A_LINE, READ_KEYS, RESET, run, show } from './guests.js';

/** Spends this much guest time, as a port takes 1 µs: mov ecx, N; next: out 0x80, al; loop next */
const pause = (seconds: number) =>
  `66 b9 ${toHex(new Uint8Array(Uint32Array.of(seconds * 1e6).buffer))} e6 80 67 e2 fb`;

describe('the screen', () => {
  /** Fills 76 columns of the first row with dots, and goes on with the text: mov cx, 76; mov ax, '.'; rep stosw */
  const wrapping = (text: string) => show(text).replace('bf 0000', 'bf 0000 b9 4c00 b8 2e07 f3 ab');

  test('shows forbidden text and a failure in TAP that its edge has cut', async () => {
    const guest = (text: string, options = {}) => printing('ED ok\n', `${wrapping(text)} ${THEN.powerOff}`, options);
    expect((await run(guest('FAILED', { failOn: 'FAILED' }))).reason).toBe('fail-on');
    expect((await run(guest('Bad test', { failOn: 'Bad test' }))).reason).toBe('fail-on');
    expect((await run(guest(' not ok 1 a'))).reason).toBe('test-failed');
    expect((await run(guest('PASSED', { failOn: 'FAILED' }))).status).toBe('pass');
  });

  /**
   * Prints a dot each 10 ms, 25 times: mov dx, 0x3f8; mov al, '.'; mov bx, 25; next: out dx, al; PAUSE; dec bx; jnz
   * next
   */
  const BUSY = `ba f803 b0 2e bb 1900 ee ${pause(0.01)} 4b 75 f1`;

  test.each([
    ['FAILED', { failOn: 'FAILED' }, 'fail-on'],
    ['not ok 1', {}, 'test-failed'],
  ])('fails the run with %j that is gone by the end, also while the console is busy', async (text, options, reason) => {
    const guest = printing('', `${show(text)} ${BUSY} ${show('all done')} ${THEN.powerOff}`, options);
    expect((await run(guest)).reason).toBe(reason);
  });

  test('does not go back to the rows above a match that has been overwritten', async () => {
    const guest = printing(
      '',
      `${show('Disk OK', 'running')} ${ECHO_A_LINE} ${show('Disk OK', 'ERROR  ')} ${THEN.halt}`,
    );
    const steps = [{ expect: 'running' }, { type: '\n' }];
    expect((await run(guest, { steps: [...steps, { expect: 'OK' }] })).status).toBe('fail');
    expect((await run(guest, { steps: [...steps, { expect: 'ERROR' }] })).status).toBe('pass');
  });

  test.each([
    [' not ok 1', 'ok 1'],
    ['   10 failed', '0 failed'],
    ['rc=127', 'rc=1\n'],
  ])('keeps the meaning of %j where its edge cuts the line', async (text, expected) => {
    expect((await run(printing('', `${wrapping(text)} ${THEN.halt}`, { expect: expected }))).reason).toBe('halt');
  });

  test.each([
    [['ok 1 a # TIMEOUT'], 'fail'],
    [['# Totals: pass:1 fail:1'], 'fail'],
    [['1..2', 'ok 1 a'], 'fail'],
    [['1..1', 'ok 1 a'], 'pass'],
    [['ok 7 a', 'ok 8 b'], 'pass'],
  ])('with the TAP %j gives a %s', async (rows, status) => {
    expect((await run(printing('', `${show(...rows)} ${THEN.powerOff}`))).status).toBe(status);
  });

  test.each([
    ['A\tpass\n', 'A       pass'],
    ['✓ pass\n', '✓ pass'],
    ['A pass\n', '[ OK ] A pass!'],
  ])("does not count its copy of the console's %j", async (text, row) => {
    expect((await run(printing(text, `${show(row)} ${THEN.halt}`, { expect: ['pass', 'pass'] }))).reason).toBe('halt');
  });

  test("does not count its copy of the console's last words before a snapshot", async () => {
    await using vm = await boot(printing('os>', `${show('os>')} ${THEN.halt}`));
    await vm.waitFor('os>');
    expect((await runToEnd({ restore: await vm.snapshot(), expect: 'os>' })).reason).toBe('halt');
  });

  test.each([
    [['os> test'], 'fail'],
    [['os> test', 'os> '], 'pass'],
  ])('after a restore at its prompt, with the rows %j, gives a %s', async (rows, status) => {
    await using vm = await boot(printing('', `${show('os> ')} ${ECHO_A_LINE} ${show(...rows)} ${THEN.halt}`));
    await vm.waitFor('os> ');
    const steps = [{ type: '\n' }, { expect: 'os> ' }];
    expect((await run({ restore: await vm.snapshot() }, { steps })).status).toBe(status);
  });

  test.each(['rc=1\n', /rc=1$/])('does not end an unfinished row for %j', async (pattern) => {
    const guest = (last: string) =>
      printing('', `${show('rc=1')} ${pause(0.105)} ${show(last)} ${pause(1)}`, {
        expect: pattern,
        guestTimeout: 0.35,
      });
    expect([(await run(guest('rc=127'))).status, (await run(guest('rc=1'))).status]).toEqual(['fail', 'pass']);
  });

  test('counts the same text again after it has been cleared', async () => {
    const code = ['OK', '  ', 'OK'].map((row) => `${show(row)} ${pause(0.105)}`).join(' ');
    expect((await run(printing('', `${code} ${THEN.halt}`, { expect: ['OK', 'OK'] }))).status).toBe('pass');
  });

  test('does not count a match again when a clock in its row moves on', async () => {
    const guest = printing('', `${show('0:00 ok')} ${ECHO_A_LINE} ${show('0:01 ok')} ${THEN.halt}`);
    expect((await run(guest, { steps: [{ expect: 'ok' }, { type: '\n' }, { expect: 'ok' }] })).status).toBe('fail');
  });

  test('has the rest of a row checked for forbidden text', async () => {
    // The first search of the screen comes at 0.1 s.
    const guest = printing('', `${show('done:')} ${pause(0.105)} ${show('done: FAILED')} ${THEN.halt}`, {
      expect: 'done',
    });
    expect((await run(guest)).status).toBe('pass');
    expect((await run({ ...guest, failOn: 'FAILED' })).result).toMatchObject({
      reason: 'fail-on',
      guestSeconds: expect.closeTo(0.1, 3),
    });
  });

  test('counts the same banner again after a reboot', async () => {
    const guest = printing('', `${show('hi')} ${RESET}`, {
      allowReboot: true,
      expect: ['hi', 'hi'],
      guestTimeout: 0.01,
    });
    expect((await run(guest)).status).toBe('pass');
  });

  test('meets an expectation that its edge has cut, and does not join a rule to the next row', async () => {
    const guest = (text: string, expect: string | RegExp) => printing('', `${wrapping(text)} ${THEN.halt}`, { expect });
    expect((await run(guest('rc=127', 'rc=127'))).status).toBe('pass');
    expect((await run(guest('....PASS', /^PASS$/))).status).toBe('pass');
  });

  test.each([
    ['all run', RESET, 'warning'],
    ['all run', THEN.halt, 'expected'],
    ['disk error', RESET, 'expected'],
  ])('with %j and then the code %j ends a strict run with %s', async (text, then, reason) => {
    expect((await run(printing('', `${show(text)} ${then}`, { expect: text, strict: true }))).reason).toBe(reason);
  });

  test.each([
    ['$ echo hello world', [{ keys: 'echo Hello world\n' }]],
    ['$ t 77 echo ?world', [{ keys: 't && echo World\n' }]],
    ['$ cat world', [...'cat world', 'Enter'].map((press) => ({ press }))],
  ])('does not take the echo %j for an answer', async (row, typing) => {
    const guest = (...rows: string[]) => printing('', `${show(...rows)} ${READ_KEYS}`, { guestTimeout: 0.6 });
    const test = { steps: [...typing, { expect: 'world' }] };
    expect((await run(guest(row), test)).message).toContain('a step was waiting');
    expect((await run(guest(row, 'world'), test)).message).not.toContain('a step was waiting');
  });

  test('is searched before a reset clears it', async () => {
    const options = { allowReboot: true, failOn: 'PANIC', guestTimeout: 0.01 };
    expect((await run(printing('', `${show('PANIC')} ${RESET}`, options))).reason).toBe('fail-on');
  });

  test.each([
    ['', 'fail'],
    [show('RAM ok', 'RAM ok'), 'pass'],
  ])('does not answer a command with what it showed before', async (answer, status) => {
    // After it has drawn, the guest prints a prompt: mov dx, 0x3f8; mov al, '>'; out dx, al
    const guest = printing('', `${show('RAM ok')} ba f803 b0 3e ee ${ECHO_A_LINE} ${answer} ${THEN.halt}`);
    expect((await run(guest, { steps: [{ expect: '>' }, { type: 'test\n' }, { expect: 'ok' }] })).status).toBe(status);
  });
});

describe('what only the screen shows', () => {
  /** This guest shows "BUG" on the screen, and then prints "!" to COM1: mov dx, 0x3f8; mov al, '!'; out dx, al */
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
