import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { boot } from '../../../host/index.js';
import { zeropage } from '../../support/cli.js';
import { stockImage } from '../../support/guests.js';
import { scratchFile, scratchFolder } from '../../support/scratch.js';
import { printing, printingRom, probe, runToEnd, THEN } from '../../support/tiny-guests.js';

const KASAN = '[    1.000000] BUG: KASAN: use-after-free\n';

test('a run with a warning fails, and writes neither a snapshot nor a passing result', async () => {
  const [save, result] = ['a.zps', 'a.json'].map((name) => join(scratchFolder(), name));
  const run = await runToEnd(printing(KASAN, THEN.powerOff, { strict: true, save, result, onMessage() {} }));
  expect(run).toMatchObject({
    verdict: 'fail',
    reason: 'warning',
    exitStatus: 1,
    message: expect.stringContaining('KASAN'),
  });
  expect([existsSync(save), JSON.parse(readFileSync(result, 'utf8')).reason]).toEqual([false, 'warning']);
});

test('a run with no warning passes', async () => {
  expect((await runToEnd(probe('', { strict: true }))).verdict).toBe('pass');
});

test('stop() fails for a warning that arose after the end', async () => {
  const vm = await boot(probe('', { strict: true }));
  await vm.wait();
  vm.type('./test\n');
  expect([(await vm.stop()).reason, (await vm.stop()).reason]).toEqual(['warning', 'warning']);
});

test.each(['FAIL|ERROR', 'FAIL\nERROR', 'FAIL, ERROR', '\\[FAIL\\]', 'FAIL\\n', '[Ff]AIL', '(?i)fail', 'FAIL(ED)?'])(
  'the doubtful --fail-on %j is refused',
  async (failOn) => {
    await expect(boot(probe('', { strict: true, failOn }))).rejects.toThrow('Give it once for each text');
  },
);

test('an initrd that is no archive is refused', async () => {
  const initrd = scratchFile('initrd', '<html>404</html>');
  await expect(boot({ kernel: (await stockImage('cloud-amd64')).kernel, initrd, strict: true })).rejects.toThrow(
    'HTML',
  );
});

test('an empty golden log is not written', async () => {
  const golden = join(scratchFolder(), 'boot.log');
  const { reason } = await runToEnd(
    printing('', THEN.powerOff, { strict: true, golden, update: true, onMessage() {} }),
  );
  expect([reason, existsSync(golden)]).toEqual(['warning', false]);
});

const PANIC =
  '[    1.000000] Kernel panic - not syncing: x\n[    1.000000] CPU: 0 PID: 1 Comm: init\n[    1.000000] Call Trace:\n';

test.each([
  [['panic=-1', 'Comm: init'], 'panic'],
  [['Kernel panic', 'Comm: init'], 'expected'],
  [['Call Trace'], 'warning'],
])('a panic under the expectations %j ends with %s', async (expected, reason) => {
  const text = `[    0.000000] Command line: panic=-1\n${PANIC}`;
  expect((await runToEnd(printing(text, THEN.halt, { strict: true, expect: expected }))).reason).toBe(reason);
});

test('a word of a crash in the command line does not excuse a fault', async () => {
  const guest = printing(`Command line: panic=-1\n${KASAN}done`, THEN.halt, {
    strict: true,
    expect: ['panic=-1', 'done'],
  });
  expect((await runToEnd(guest)).reason).toBe('warning');
});

test('the replay of a run that failed for a warning fails too', async () => {
  const record = join(scratchFolder(), 'run.rec');
  await runToEnd(printing(KASAN, THEN.powerOff, { strict: true, record }));
  expect((await runToEnd(printing(KASAN, THEN.powerOff, { replay: record }))).reason).toBe('warning');
});

test.each([
  ['the kernel', KASAN, '', 1],
  ['TAP', '1..2\nok 0 set-up\nok 1 a\n', '', 1],
  ['a tag in TAP', '1..2\nok 1 a\n[net] ok 2 frames sent\n', '', 1],
  ['nothing, as the plan has the tag too', '[init] 1..1\n[init] ok 1 a\n', '', 0],
  ['the suite', 'ready\n', '    expect: ready # soon\n', 2],
  ['nothing', '1..1\nok 1 a\n', '', 0],
])('zeropage test --strict, with a warning about %s', async (_, text, more, status) => {
  const rom = scratchFile('rom', printingRom(text, THEN.powerOff));
  const suite = scratchFile('suite.yaml', `tests:\n  - name: a\n    bios: ${rom}\n    memory: 16\n${more}`);
  expect([(await zeropage(['test', suite])).status, (await zeropage(['test', suite, '--strict'])).status]).toEqual([
    0,
    status,
  ]);
});
