import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCase } from '../../../host/frontends/suite/run-case.js';
import { type BootOptions, boot, type Vm } from '../../../host/index.js';
import { scratchFolder } from '../../support/scratch.js';
import { printing, probe, THEN } from '../../support/tiny-guests.js';

const ignore = () => {};

async function stoppedAfter(options: BootOptions, act: (vm: Vm) => unknown) {
  const said: string[] = [];
  const vm = await boot({ ...options, onMessage: (line) => said.push(line) });
  await act(vm);
  const result = await vm.stop();
  expect(said).toEqual((result.warnings ?? []).map((warning) => `${warning}.`));
  return result;
}

test.each<[string, BootOptions, (vm: Vm) => unknown, string]>([
  ['unread input', probe('echo'), (vm) => vm.type('./test\n'), 'read 7 bytes of its input'],
  ['unread input on the real clock', probe('echo', { clock: 'real' }), (vm) => vm.type('./test\n'), 'read 7 bytes'],
  ['unread input on COM2', probe('echo'), (vm) => vm.type('./test\n', 1), 'on COM2'],
  ['unread keys', probe('echo'), (vm) => vm.typeKeys('./test\n'), 'keyboard'],
  ['one unread key', probe('echo'), (vm) => vm.press('Enter'), 'keyboard'],
  ['a wait that a power-off cut short', probe(), (vm) => vm.waitFor('never').catch(ignore), 'showed "never"'],
  ['a wait after the end', probe(), (vm) => vm.wait().then(() => vm.waitFor('never').catch(ignore)), '"never"'],
  ['a wait that was not awaited', probe('echo'), (vm) => void vm.waitFor('never').catch(ignore), '"never"'],
  ['input after the end', probe(), (vm) => vm.wait().then(() => vm.type('./test\n')), 'input was dropped'],
  ['no success code', probe('', { successCode: 1 }), (vm) => vm.wait(), 'did not write --success-code'],
  [
    'a bug that the kernel survives',
    printing('[    1.000000] BUG: KASAN: use-after-free\n', THEN.powerOff),
    (vm) => vm.wait(),
    'KASAN',
  ],
  [
    'programs on the screen',
    probe('', { append: 'console=tty0', failOn: 'FAILED' }),
    (vm) => vm.wait(),
    'write to tty0',
  ],
  ['an exec with no shell', probe(), (vm) => vm.exec('true').catch(ignore), '"true" had finished'],
])('a pass with %s has a warning', async (_, options, act, words) => {
  const { verdict, warnings } = await stoppedAfter(options, act);
  expect([verdict, warnings?.join()]).toEqual(['pass', expect.stringContaining(words)]);
});

test.each<[string, (vm: Vm) => unknown]>([
  ['input that was answered', (vm) => Promise.all([vm.type('hello\n'), vm.waitFor('hello')])],
  ['input that a snapshot holds', (vm) => Promise.all([vm.type('hello\n'), vm.snapshot()])],
  ['a race of two waits', (vm) => Promise.race([vm.waitFor('probe done'), vm.waitFor('never').catch(ignore)])],
])('a pass with %s has none', async (_, act) => {
  expect(await stoppedAfter(probe('echo'), act)).not.toHaveProperty('warnings');
});

test('runFor does not make up for a wait that timed out', async () => {
  const { verdict } = await stoppedAfter(probe('echo'), async (vm) => {
    await vm.waitFor('never', { timeout: 0.05 }).catch(ignore);
    await vm.runFor(0.001);
  });
  expect(verdict).toBe('timeout');
});

test("the result's file has the warning", async () => {
  const result = join(scratchFolder(), 'result.json');
  await stoppedAfter(probe('', { result }), (vm) => vm.waitFor('never').catch(ignore));
  expect(JSON.parse(readFileSync(result, 'utf8')).warnings).toHaveLength(1);
});

test('a step whose input never reaches a recorded guest fails', async () => {
  const options = printing('> ', THEN.spin, { record: join(scratchFolder(), 'run.rec'), onMessage: ignore });
  const steps = [{ expect: '> ' }, { type: 'test\n' }];
  const test = { name: 'a', baseName: 'a', options: { ...options, expect: '> ' }, steps, expectFailure: [] };
  expect((await runCase(test)).message).toContain('had yet to read');
});

test('a test whose TAP fails leaves a failing result, and no snapshot or golden log', async () => {
  const folder = scratchFolder();
  const [result, save, golden] = ['result.json', 'saved.zps', 'boot.log'].map((name) => join(folder, name));
  const files = { result, save, golden, update: true, onMessage: ignore };
  const options = printing('1..1\nnot ok 1 a\n', THEN.powerOff, files);
  expect((await runCase({ name: 'a', baseName: 'a', options, steps: [], expectFailure: [] })).status).toBe('fail');
  expect([readdirSync(folder), JSON.parse(readFileSync(result, 'utf8')).reason]).toEqual([
    ['result.json'],
    'test-failed',
  ]);
});

test.each([
  ['address', 'oops'],
  ['BUG:', 'quit'],
  ['NULL pointer dereference', 'quit'],
])('a stop after %j in the first line of an oops has the reason %s', async (pattern, reason) => {
  const guest = printing('BUG: kernel NULL pointer dereference, address: 0\nOops: 0002 [#1]\n', THEN.spin);
  const result = await stoppedAfter(guest, (vm) => vm.waitFor(pattern));
  expect([result.reason, result.warnings]).toEqual([reason, undefined]);
});

test.each([
  ['b0 11 e6 f4', 35, undefined],
  ['b0 10 e6 f4', 0, undefined],
  [THEN.spin, 0, [expect.stringContaining('did not write --success-code')]],
])(
  'with a success code, a guest that meets its expectation and goes on with %j exits with %d',
  async (then, status, warned) => {
    // The first two guests write to the exit port: mov al, CODE; out 0xf4, al
    const options = printing('OK\n', then, { expect: 'OK', successCode: 0x10 });
    const { exitStatus, warnings } = await stoppedAfter(options, (vm) => vm.wait());
    expect([exitStatus, warnings]).toEqual([status, warned]);
  },
);

test('a kdump kernel that follows an allowed oops gets a warning', async () => {
  const guest = printing('Oops: 0002 [#1]\nCommand line: elfcorehdr=0x1000000\n', THEN.powerOff, { allowOops: true });
  expect((await stoppedAfter(guest, (vm) => vm.wait())).warnings).toEqual([expect.stringContaining('kdump')]);
});

// The lines are from Linux 6.1.
test.each([
  ['BUG kmalloc-32 (Tainted: G           OE     ): Right Redzone overwritten', true],
  ['I/O error, dev loop0, sector 8200 op 0x1:(WRITE) flags 0x4000 phys_seg 1 prio class 2', true],
  ['Buffer I/O error on device loop0, logical block 4100', true],
  ['EXT4-fs (vda): error loading journal', true],
  ['irq 9: nobody cared (try booting with the "irqpoll" option)\nCall Trace:', true],
  ['sysrq: Show backtrace of all active CPUs\nNMI backtrace for cpu 0\nCall Trace:', false],
  ['I/O error, dev fd0, sector 0 op 0x0:(READ) flags 0x0 phys_seg 1 prio class 2', false],
  ['EXT4-fs (vda): re-mounted. Opts: errors=remount-ro', false],
])('the message %j gives a warning: %s', async (text, isFault) => {
  const { warnings } = await stoppedAfter(printing(`${text}\n`, THEN.powerOff), (vm) => vm.wait());
  expect(warnings).toEqual(isFault ? [expect.stringContaining(text.slice(0, 18))] : undefined);
});
