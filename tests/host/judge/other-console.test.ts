import { expect, test } from 'vitest';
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
