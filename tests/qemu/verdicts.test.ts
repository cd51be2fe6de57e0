import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { zeropage } from '../support/cli.js';
import { scratchFile } from '../support/scratch.js';
import { printingRom, THEN } from '../support/tiny-guests.js';
import { runQemu, standInKernel, startQemu, words } from './support.js';

/** Resets the machine through the keyboard controller: mov al, 0xfe; out 0x64, al */
const RESET = 'b0 fe e6 64 f4';
/** Reports a panic to the pvpanic device: mov dx, 0x505; mov al, 1; out dx, al */
const PVPANIC = 'ba 0505 b0 01 ee';

const line = (text: string, then: string, options = '') =>
  words(`-display none -m 8 -net none -serial stdio ${options}`, [
    '-bios',
    scratchFile('rom', printingRom(text, then)),
  ]);
const own = (options: string) => ({ env: { ZEROPAGE_OPTIONS: `${options} --timeout 100` } });

describe('where ZEROPAGE_OPTIONS asks for a verdict, a run fails', () => {
  test.each([
    ['over its budget', '--budget 3', 'hello', THEN.spin, '', 'budget'],
    ['over its budget by rebooting', '--budget 100', '', RESET, '', 'budget'],
    ['with a reset after forbidden text', '--fail-on BUG', 'BUG', RESET, '', 'fail-on'],
    ['with a reset after an oops', '--fail-on x', 'Oops: 0002 [#1]\n', RESET, '', 'oops'],
    ['with a bug that it survives', '--strict --expect bye', 'BUG: KASAN: x\nbye', THEN.spin, '', 'warning'],
    ['with a reset that pauses it', '--fail-on x', '', RESET, '-no-reboot -no-shutdown', 'reset'],
    ['with a panic that pauses it', '--fail-on x', '', `${PVPANIC} f4`, '-device pvpanic -action panic=pause', 'panic'],
  ])('%s', async (_, options, text, then, more, reason) => {
    const { status, stderr } = await runQemu(line(text, then, more), own(options));
    expect([status, stderr]).toEqual([1, expect.stringContaining(`fail (${reason})`)]);
  });

  test('when the watchdog switches it off', async (context) => {
    const options = '-nographic -m 8 -net none -device i6300esb -watchdog-action poweroff -append i6300esb';
    const { status, stderr } = await runQemu(words(options, ['-kernel', standInKernel(context)]), own('--fail-on x1'));
    expect([status, stderr]).toEqual([1, expect.stringContaining('the watchdog switched the guest off')]);
  });

  test('when a signal ends it', async () => {
    const { child, shows, status } = startQemu(line('hello\n', THEN.again), own('--fail-on BUG'));
    await shows('hello');
    child.kill('SIGTERM');
    expect(await status).toBe(143);
  });
});

test('an oops leaves the exit status as in QEMU, and fails the result', async () => {
  const result = scratchFile('result.json', '');
  const { status } = await runQemu(line('Oops: 0002 [#1]\n', RESET, '-no-reboot'), own(`--result ${result}`));
  expect([status, JSON.parse(readFileSync(result, 'utf8')).reason]).toEqual([0, 'oops']);
});

test.each([
  ['COM2', 0x2f8, '-serial null -serial stdio'],
  ['the debug console', 0xe9, '-serial none -debugcon stdio'],
])('forbidden text on %s fails the run', async (_, port, options) => {
  const rom = printingRom('3 FAILED\n', THEN.spin);
  // The ROM's first instruction is mov dx, PORT.
  new DataView(rom.buffer).setUint16(1, port, true);
  const args = words(`-display none -m 8 -net none ${options}`, ['-bios', scratchFile('rom', rom)]);
  const { status, stderr } = await runQemu(args, own('--fail-on FAILED'));
  expect([status, stderr]).toEqual([1, expect.stringContaining('fail (fail-on)')]);
});

test('ZEROPAGE_OPTIONS drops no repeated option', async () => {
  const { status, stderr } = await runQemu(line('', THEN.powerOff), own('--budget 1 --budget 1G'));
  expect([status, stderr]).toEqual([1, expect.stringContaining('--budget takes one value')]);
});

test('a judged run that passes only after a reset gets a warning', async () => {
  // The guest counts its boots in CMOS byte 0x7e. The first boot resets, and the second prints Z. The code begins:
  // mov al, 0x7e; out 0x70, al; in al, 0x71; inc al; out 0x71, al; cmp al, 1; jne past the reset
  const then = `b0 7e e6 70 e4 71 fe c0 e6 71 3c 01 75 05 ${RESET} b0 5a ee f4`;
  const judged = await runQemu(line('hello\n', then), own('--expect Z'));
  expect([judged.status, judged.stderr]).toEqual([0, expect.stringContaining('the guest reset and booted again')]);
});

test.each([
  ['-nodefaults', '--fail-on FAIL', 'Add -serial null'],
  ['-daemonize', '--expect PASS', 'before there is a verdict'],
])('%s is refused with %s, which could then never fail', async (option, check, message) => {
  const rom = scratchFile('rom', printingRom('FAIL\n', THEN.halt));
  const { status, stderr } = await runQemu(words(`-display none -m 8 ${option}`, ['-bios', rom]), own(check));
  expect([status, stderr]).toEqual([1, expect.stringContaining(message)]);
});

test("zeropage's shorthand for QEMU's options does not drop ZEROPAGE_OPTIONS", async () => {
  const rom = scratchFile('rom', printingRom('FAIL\n', THEN.powerOff));
  const { status, stderr } = await zeropage(['-bios', rom], own('--fail-on FAIL'));
  expect([status, stderr]).toEqual([2, expect.stringContaining('only zeropage-qemu reads ZEROPAGE_OPTIONS')]);
  const boot = await zeropage(['boot', '--bios', rom], own('--fail-on FAIL'));
  expect([boot.status, boot.stderr]).toEqual([0, expect.stringContaining('only zeropage-qemu reads')]);
});

test("a panic has QEMU's exit status, and a message says how to get zeropage's", async () => {
  const panic = line('Kernel panic - not syncing: x\n', RESET, '-no-reboot');
  expect(await runQemu(panic)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('ZEROPAGE_OPTIONS=--strict'),
  });
  expect((await runQemu(panic, own('--strict'))).status).toBe(1);
  expect((await runQemu(line('bye\n', RESET, '-no-reboot'))).stderr).toBe('');
});
