import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { boot } from '../../host/index.js';
import { toArguments } from '../../host/options/arguments.js';
import { readWholeInput } from '../../host/tools/schedules/input.js';
import { CLI, runProgram, zeropage } from '../support/cli.js';
import { probeKernel } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { runToEnd } from '../support/tiny-guests.js';
import { smpGuest } from './guests.js';
import { runMachine } from './machine.js';

/** Finds a short range of schedules, of which the first passes, and lists the schedules in that range that fail. */
async function rangeWithFailures(guest) {
  const run = await runMachine(guest);
  const fails = (schedule: number) => run(schedule).kind !== 'poweroff';
  let first = 1;
  while (fails(first) || !fails(first + 1)) first++;
  const failing = [1, 2, 3, 4, 5].map((offset) => first + offset).filter(fails);
  return { first, last: first + 5, range: `${first}-${first + 5}`, failing, lowest: first + 1 };
}

/** Runs a command that zeropage has printed. */
function repeat(command: string) {
  return runProgram('sh', ['-c', command.replace(/^zeropage/, `"${process.execPath}" "${CLI}"`)]);
}

test('boot --schedules shows the lowest that fails with every CPU, counts them, and prints how to repeat it', async (context) => {
  const guest = { ...smpGuest(context, 'races'), append: 'lock-order' };
  const { first, last, range, failing } = await rangeWithFailures(guest);
  const file = join(scratchFolder(), 'result.json');
  const { status, stderr } = await zeropage(['boot', ...toArguments(guest), '--result', file, `--schedules=${range}`]);
  const found = JSON.parse(readFileSync(file, 'utf8'));
  expect(status).toBe(1);
  expect(stderr).toContain(`${failing.length} of 6 schedules failed, and the lowest is ${failing[0]}`);
  expect(stderr).toMatch(/^CPU \d, in protected mode.*The other CPUs:\n {2}CPU \d is halted/ms);
  expect(found).toMatchObject({ schedule: failing[0], schedules: { first, last, failed: failing.length } });
  expect([found.report.cpu, ...found.report.otherCpus].map(({ number }) => number).sort()).toEqual([0, 1]);

  expect((await repeat(/to repeat it: (.*)/.exec(stderr)[1])).status).toBe(1);
  const again = JSON.parse(readFileSync(file, 'utf8'));
  expect([again.instructions, again.report]).toEqual([found.instructions, found.report]);
});

test('the API takes a range too, and the guilty CPU comes first', async (context) => {
  const guest = { ...smpGuest(context, 'races'), append: 'missing-shootdown' };
  const { range, failing, lowest } = await rangeWithFailures(guest);
  const result = await runToEnd({ ...guest, kernel: readFileSync(guest.kernel), schedules: range });
  expect(result).toMatchObject({ verdict: 'fail', schedule: lowest, output: 'a stale translation was used\n' });
  expect(result.schedules.failed).toBe(failing.length);
  expect(result.report.cpu.number).toBe(1);
});

test('a test of a suite has to pass under each of its schedules', async (context) => {
  const guest = { ...smpGuest(context, 'races'), append: 'lost-update' };
  const { range, failing, lowest } = await rangeWithFailures(guest);
  const tests = [
    { name: 'racy', ...guest, schedules: range },
    { name: 'corrected', ...guest, append: 'lost-update fixed', schedules: '1-4' },
  ];
  const { status, stderr } = await zeropage(['test', scratchFile('suite.yaml', JSON.stringify({ tests }))]);
  expect(status).not.toBe(0);
  expect(stderr).toContain(`${failing.length} of 6 schedules failed, and the lowest is ${lowest}`);
  expect(stderr).toMatch(/1 passed, 1 failed|1 failed, 1 passed/);
  expect((await repeat(/zeropage (?:boot|test) .*--schedule .*/.exec(stderr)[0])).stdout).toContain(
    'an update was lost',
  );
});

test('test --schedule leaves a test with one CPU alone, and is refused if there is no other', async () => {
  const one = { name: 'one', kernel: probeKernel() };
  const two = { ...one, name: 'two', cpus: 2, schedules: '1-200', steps: [{ expect: 'never printed' }] };
  const run = (...tests) => zeropage(['test', scratchFile('suite.yaml', JSON.stringify({ tests })), '--schedule', '0']);
  const { stderr } = await run(one, two);
  expect(stderr).toContain('PASS  one');
  expect(stderr).toContain('--only two --console --schedule 0');
  expect(await run(one)).toMatchObject({ status: 2, stderr: expect.stringContaining('Give a test "cpus: 2"') });
});

test.for([
  [{ cpus: 0 }, 'a number from 1 to 64'],
  [{ cpus: 65 }, 'a number from 1 to 64'],
  [{ cpus: 1, schedule: 1 }, 'this machine has one'],
  [{ cpus: 1, schedules: '1-2' }, 'this machine has one'],
  [{ schedules: '5-4' }, 'a range such as 1-200'],
  [{ schedules: '200' }, 'Use 1-200 to try that many, or --schedule 200'],
  [{ schedules: [1, 200] }, 'not a list'],
  [{ schedule: '1-200' }, 'use --schedules 1-200'],
  [{ cpus: 'max' }, 'Did you mean --cpu max?'],
  [{ schedules: '1-2', schedule: 1 }, 'does not go with --schedule'],
  [{ schedules: '1-2', clock: 'real' }, 'no run would repeat'],
  [{ schedules: '1-2', diskRw: 'disk.img' }, 'would see what the others wrote'],
  [{ schedules: '1-2', kernel: 'missing.elf' }, 'missing.elf'],
])('%j is refused', async ([options, message], context) => {
  await expect(boot({ ...smpGuest(context, 'races'), ...options })).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringContaining(message),
  });
});

test('an abort ends a search that has no end in sight', async (context) => {
  const searching = boot({
    ...smpGuest(context, 'races'),
    schedules: '1-4000000000',
    signal: AbortSignal.timeout(300),
  });
  await expect(searching).rejects.toMatchObject({ name: 'TimeoutError' });
});

test('input that comes too late for the search is an error', async () => {
  const trigger = new EventEmitter();
  const input = await readWholeInput(
    (async function* () {
      yield 'early';
      await once(trigger, 'go');
      yield 'late';
    })(),
    60,
  );
  expect(Buffer.from(input.bytes).toString()).toBe('early');
  input.checkComplete();
  trigger.emit('go');
  await new Promise(setImmediate);
  expect(() => input.checkComplete()).toThrow('input came after --schedules had begun');
});

test('input that trickles without end does not outlast the timeout', async () => {
  async function* trickle() {
    for (;;) yield await new Promise<string>((resolve) => setImmediate(resolve, 'x'));
  }
  await expect(readWholeInput(trickle(), 0.05)).rejects.toThrow('the timeout ran out');
});
