import { expect, test } from 'vitest';
import { runCase } from '../../../host/frontends/suite/run-case.js';
import { printing, runToEnd, THEN } from '../../support/tiny-guests.js';

test.each([
  ['console=ttyS1', 'FAILED', 'fail-on'],
  ['console=ttyS0 console=ttyS1,115200', /FAILED$/, 'fail-on'],
  ['console=ttyS1', 'other', 'poweroff'],
  ['console=ttyS1 console=ttyS0', 'FAILED', 'poweroff'],
])('with %j, text on COM2 and %s forbidden, the reason is %s', async (cmdline, failOn, reason) => {
  const options = printing('3 FAILED', THEN.powerOff, { cmdline, failOn });
  // Make the guest print to COM2, by changing the ROM's first instruction to mov dx, 0x2f8.
  (options.bios as Uint8Array)[2] = 2;
  expect((await runToEnd(options)).reason).toBe(reason);
});

test.each(['Test\x1b[1CFAILED\n', 'Test\x1b[5;6HFAILED'])('a move of the cursor is a space, as in %j', async (text) => {
  expect((await runToEnd(printing(text, THEN.powerOff, { failOn: 'Test FAILED' }))).reason).toBe('fail-on');
});

/** Returns a ROM that prints each character to COM1 and then to port 0xE9. */
function printingTwice(text: string) {
  // mov dx, 0x3f8; then for each character: mov al, CHARACTER; out dx, al; out 0xe9, al
  const code = Array.from(Buffer.from(text), (byte) => `b0 ${byte.toString(16).padStart(2, '0')} ee e6 e9`);
  return { ...printing('', `${code.join(' ')} ${THEN.powerOff}`), debugcon: 0xe9 };
}

test('a guest that writes each character to COM1 and to the debug console is read as if it wrote it once', async () => {
  const guest = printingTwice('1..1\nnot ok 1 a\n');
  expect(await runToEnd({ ...guest, failOn: 'not ok' })).toMatchObject({
    reason: 'fail-on',
    output: expect.stringContaining('nnoott'),
  });
  expect((await runToEnd({ ...guest, expect: 'not ok 1' })).reason).toBe('expected');
  expect((await runCase({ name: 'a', baseName: 'a', options: guest, steps: [], expectFailure: [] })).status).toBe(
    'fail',
  );
  expect((await runToEnd({ ...printingTwice('a: 3 FAILED\n'), expect: 'a:', failOn: 'FAILED' })).reason).toBe(
    'fail-on',
  );
});
