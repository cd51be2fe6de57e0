import { beforeAll, describe, expect, it, vi } from 'vitest';
import { runCase } from '../../host/frontends/suite/run-case.js';
import { type BootOptions, boot, formatResult, restore, type Vm } from '../../host/index.js';
import * as printkRing from '../../host/judge/linux/printk-ring.js';
import { type StockName, stockImage } from '../support/guests.js';
import { addressOf, BUGS, plantBug } from '../support/kernel-bugs.js';
import { scratchFile } from '../support/scratch.js';
import { runToEnd } from '../support/tiny-guests.js';

const PROMPT = '/ # ';
/**
 * A command that calls sync(), where the tests plant a bug. It uses a child process, as the oops may kill the caller.
 */
const OOPS = 'sh -c "exec /bin/sync"';
const OFF = 'stty onlcr; poweroff -n -f';
const LOUD = 'dmesg -n 8';

/** Boots a kernel to its prompt with all console messages off, plants a bug in sync(), and returns a snapshot. */
async function silentShell(name: StockName, append = '') {
  const { kernel, initrd } = await stockImage(name);
  await using vm = await boot({ kernel, initrd, cmdline: `console=ttyS0 loglevel=0 ${append}` });
  await vm.waitFor(PROMPT);
  const kallsyms = (await vm.exec("grep ' ksys_sync$' /proc/kallsyms")).stdout;
  await vm.runFor(0.1);
  plantBug(addressOf('ksys_sync', kallsyms), BUGS.nullWrite);
  await vm.runFor(0.01);
  return vm.snapshot();
}

let shell: Uint8Array;
beforeAll(async () => {
  shell = await silentShell('cloud-amd64');
});

async function* keys(line: string) {
  yield `${line}\n`;
}

function typed(line: string, options: BootOptions = {}) {
  return runToEnd({ restore: shell, input: keys(line), guestTimeout: 60, ...options });
}

describe('forbidden text that the console does not show', () => {
  it('fails the run if it is a failure in TAP', async () => {
    expect((await typed(`printf 'not %s 1 a\\n' ok > /dev/kmsg; ${OFF}`, { failOn: 'not ok' })).reason).toBe('fail-on');
  });

  it('gets a warning if it is any other line', async () => {
    const { verdict, warnings } = await typed(`echo FAIL$((1)) > /dev/kmsg; ${OFF}`, {
      failOn: 'FAIL1',
      onMessage() {},
    });
    expect([verdict, warnings]).toEqual(['pass', [expect.stringContaining('logged "FAIL1"')]]);
  });
});

describe('an oops that the console does not show', () => {
  const flood = 'yes "$(printf %0200d 0)" | head -n 3000 | while read -r l; do echo $l > /dev/kmsg; done';

  it.each([
    ['a power-off at once', `${OOPS}; echo bye; ${OFF}`, {}],
    ['an expectation', `${OOPS}; echo $((6 * 7))`, { expect: '42' }],
    ['the success code', `${OOPS}; printf '\\0' | dd of=/dev/port bs=1 seek=244`, { successCode: 0 }],
    ['a reboot that is allowed', `${OOPS}; reboot -n -f`, { allowReboot: true }],
    ['dmesg -c', `${OOPS}; dmesg -c > /dev/null; ${OFF}`, {}],
    ['enough messages to overwrite it', `${OOPS}; ${flood}; ${OFF}`, {}],
    ['an idle shell', OOPS, {}],
    ['a busy program', `${OOPS}; while :; do :; done`, {}],
    ['a power-off, in the interpreter', `${OOPS}; ${OFF}`, { engine: 'interpreter' as const }],
  ])('fails a run that goes on to %s', async (_name, line, options) => {
    const { reason, message, output, report } = await typed(line, options);
    expect([reason, message]).toEqual(['oops', 'BUG: kernel NULL pointer dereference, address: 0000000000000000']);
    expect(output).not.toContain('Oops');
    expect(report?.kernelLog?.join('\n')).toMatch(/BUG: kernel NULL.*RIP: 0010:ksys_sync.*Call Trace.*end trace/s);
    expect(report?.cpu?.exception).toMatchObject({ name: '#PF', address: '0x0' });
  });

  it('fails stop(), and the restore of a snapshot that was taken after it', async () => {
    const vm = await restore(shell);
    vm.type(`${OOPS}\n`);
    await vm.runFor(0.05);
    const after = await vm.snapshot();
    expect((await vm.stop()).reason).toBe('oops');
    expect((await (await restore(after)).stop()).reason).toBe('oops');
  });

  it('fails the restore of a snapshot in which later messages have overwritten it', async () => {
    await using vm = await restore(shell, { allowOops: true });
    await vm.exec(`${OOPS}; ${flood}`);
    const after = await vm.snapshot();
    expect((await (await restore(after)).wait()).reason).toBe('oops');
    await using allowed = await restore(after, { allowOops: true });
    expect((await (await restore(await allowed.snapshot())).stop()).reason).toBe('oops');
    expect((await allowed.stop()).verdict).toBe('pass');
  });

  it.each([
    ['exec', {}, (vm: Vm) => vm.exec(`${OOPS}; true`), 'oops'],
    ['waitFor', {}, (vm: Vm) => Promise.all([vm.type(`${OOPS}; echo $((6 * 7))\n`), vm.waitFor('42')]), 'oops'],
    ['exec, as forbidden text does', { failOn: 'FAILED' }, (vm: Vm) => vm.exec('printf FAI""LED'), 'fail-on'],
  ])('rejects %s', async (_name, options, act, reason) => {
    await using vm = await restore(shell, options);
    await expect(act(vm)).rejects.toMatchObject({ name: 'GuestEndedError', result: { reason } });
  });

  it('can be allowed, and without it the run passes', async () => {
    expect((await typed(`${OOPS}; ${OFF}`, { allowOops: true })).verdict).toBe('pass');
    expect((await typed(`${flood}; ${OFF}`)).verdict).toBe('pass');
  });

  it("is found by its text where the log's format is unknown, as before Linux 5.10", async () => {
    const spies = [
      vi.spyOn(printkRing, 'ringsInPage').mockReturnValue([]),
      vi.spyOn(printkRing, 'isValidLayout').mockReturnValue(false),
    ];
    const [broken, healthy] = [await typed(`${OOPS}; ${OFF}`), await typed(OFF)];
    for (const spy of spies) spy.mockRestore();
    expect([broken.reason, healthy.reason]).toEqual(['oops', 'poweroff']);
    expect(broken.report?.kernelLog?.join('\n')).toContain('ksys_sync');
  });

  it.each([
    ['686', ''],
    ['6.12-amd64', 'log_buf_len=4M pti=on'],
  ] as const)('is found on %s %s, also when the run ends in user mode', async (name, append) => {
    const vm = await restore(await silentShell(name, append));
    vm.type(`${OOPS}; while :; do :; done\n`);
    await vm.runFor(0.05);
    const { reason, report } = await vm.stop();
    expect([reason, report?.kernelLog?.join('\n')]).toEqual(['oops', expect.stringContaining('ksys_sync')]);
  });
});

it('a panic that the console does not show fails stop()', async () => {
  const vm = await restore(shell);
  vm.type('echo c > /proc/sysrq-trigger\n');
  await vm.runFor(0.05).catch(() => {});
  expect((await vm.stop()).reason).toBe('panic');
});

it('a word that turns up in the trace of an oops does not pass, and the words of the oops do', async () => {
  const reasonFor = async (expect: string) => (await typed(`${LOUD}; ${OOPS}`, { expect })).reason;
  expect(await Promise.all(['address', 'Modules linked', 'ksys_sync'].map(reasonFor))).toEqual(Array(3).fill('oops'));
  const meant = ['NULL pointer', 'Oops: 0002', 'RIP: 0010:ksys_sync'];
  expect(await Promise.all(meant.map(reasonFor))).toEqual(Array(3).fill('expected'));
});

it.each([
  ['a word in the first line of an oops', `${LOUD}; ${OOPS}`, 'address', 'fail'],
  ['the words of an oops', `${LOUD}; ${OOPS}`, 'NULL pointer', 'pass'],
  ['what follows a silent oops', `${OOPS}; echo $((6 * 7))`, '42', 'fail'],
  ['what follows KTAP that only the log has', 'echo not ok $((1)) x > /dev/kmsg; echo $((6 * 7))', '42', 'fail'],
  ['what follows a known failure in the log', "echo not ok 1 x '#' TODO > /dev/kmsg; echo $((6 * 7))", '42', 'pass'],
  ['the echo of its command', `false && echo PASSED; ${OFF}`, 'PASSED', 'fail'],
  [
    'KTAP from printk after a prompt',
    `${LOUD}; printf '> '; sleep 0.1; echo not ok $((1)) x > /dev/kmsg; echo $((6 * 7))`,
    '42',
    'fail',
  ],
])("a suite's step that waits for %s", async (name, line, awaited, status) => {
  const steps = [{ type: `${line}\n` }, { expect: awaited }];
  const outcome = await runCase({ name, baseName: name, options: { restore: shell }, steps, expectFailure: [] });
  expect(outcome.status).toBe(status);
});

describe('a prompt that comes before the last command', () => {
  const outcomeOf = (last: string, options: BootOptions = {}) => {
    const steps = [{ type: 'true\n' }, { type: `${last}\n` }, { expect: PROMPT }];
    const all = { restore: shell, guestTimeout: 5, ...options };
    return runCase({ name: 'a', baseName: 'a', options: all, steps, expectFailure: [] });
  };

  it.each([
    ['sleep 1', 'quit'],
    ['sleep 99', 'timeout'],
    [OOPS, 'oops'],
  ])("does not meet a suite's last step before %j has run", async (last, reason) => {
    expect((await outcomeOf(last)).reason).toBe(reason);
  });

  it('does not meet it on the real clock either', async () => {
    expect((await outcomeOf(OOPS, { clock: 'real' })).reason).toBe('oops');
  });

  it('gives a warning where it meets an expectation', async () => {
    const warningsAfter = async (line: string) => (await typed(line, { expect: PROMPT, onMessage() {} })).warnings;
    expect(await warningsAfter('true\nsleep 99')).toEqual([expect.stringContaining('had run "sleep 99"')]);
    expect(await warningsAfter('true')).toBeUndefined();
  });
});

it.each([31, 32, 33, 34])(
  'the rest of an early echo that Linux has cut at byte %d meets no expectation',
  async (offset) => {
    const { kernel, initrd } = await stockImage('cloud-amd64');
    const input = keys(`${'false'.padEnd(offset - 8)}&& echo PASSED; ${OFF}`);
    expect((await runToEnd({ kernel, initrd, input, expect: 'PASSED' })).reason).toBe('poweroff');
  },
);

it('a command that is typed after the power-off gets a warning', async () => {
  const warningsAfter = async (line: string) => (await typed(line, { onMessage() {} })).warnings;
  expect(await warningsAfter(`sleep 1; ${OFF}\n./test`)).toEqual([expect.stringContaining('had run "./test"')]);
  expect(await warningsAfter(`true\n${OFF}`)).toBeUndefined();
});

it('an oops does not hide behind the panic that is expected after it', async () => {
  const line = `${LOUD}; ${OOPS}; echo c > /proc/sysrq-trigger`;
  expect((await typed(line, { expect: 'sysrq triggered crash', strict: true })).reason).toBe('warning');
  const test = { name: 'a', baseName: 'a', options: { restore: shell, strict: true }, steps: [{ type: `${line}\n` }] };
  expect((await runCase({ ...test, expectFailure: ['panic'] })).reason).toBe('warning');
});

it('exec gives no status for a command that has killed the shell that reports it', async () => {
  await using vm = await restore(shell);
  await expect(vm.exec('kill 0; exit 3')).rejects.toThrow('killed the shell');
  expect((await vm.exec('setsid sh -c "kill 0"')).status).toBe(143);
});

it('KTAP that only the log has gets a warning', async () => {
  const steps = [{ type: `echo KTAP version $((1)) > /dev/kmsg; ${OFF}\n` }];
  const outcome = await runCase({
    name: 'a',
    baseName: 'a',
    options: { restore: shell, strict: true },
    steps,
    expectFailure: [],
  });
  expect([outcome.reason, outcome.message]).toEqual(['warning', expect.stringContaining('the plan is unchecked')]);
});

it('an error message that quotes an argument meets no expectation', async () => {
  const reasonFor = async (path: string) => (await typed(`ls ${path}; ${OFF}`, { expect: path })).reason;
  expect([await reasonFor('/dev/vda'), await reasonFor('/dev/null')]).toEqual(['poweroff', 'expected']);
});

it('a crash that meets one alternative of a pattern gets a warning, and the other alternative allows no crash', async () => {
  const options = { expectRegex: 'DONE\\d|Oops', onMessage() {} };
  expect((await typed(`${LOUD}; ${OOPS}`, options)).warnings).toEqual([expect.stringContaining('the kernel crashed')]);
  expect((await typed(`${OOPS}; echo DONE$((1))`, options)).reason).toBe('oops');
});

describe('--fail-on keeps the whole report', () => {
  const REPORTS = [
    ['NMI backtrace', 'echo l > /proc/sysrq-trigger', /sysrq: Show backtrace.*<\/TASK>/s],
    [
      'invoked oom-killer',
      'echo 1000 > /proc/$!/oom_score_adj; echo f > /proc/sysrq-trigger',
      /oom-killer.*Call Trace.*Mem-Info.*Out of memory/s,
    ],
  ] as const;

  it.each(REPORTS)('of %s on the console', async (failOn, line, whole) => {
    const { reason, output, report } = await typed(`sleep 99 & ${LOUD}; ${line}; sleep 9; echo $((6 * 7))`, { failOn });
    expect(reason).toBe('fail-on');
    expect(report?.consoleTail.join('\n')).toMatch(whole);
    expect(output).not.toMatch(/^42\r/m);
  });

  it.each(REPORTS)('of %s that only the log has', async (failOn, line, whole) => {
    const { reason, report } = await typed(`sleep 99 & ${line}; sleep 1; ${OFF}`, { failOn });
    expect([reason, report?.kernelLog?.join('\n')]).toEqual(['fail-on', expect.stringMatching(whole)]);
  });

  it('and leaves alone the other messages that the console was told not to show', async () => {
    expect((await typed(`echo hidden$((1)) > /dev/kmsg; ${OFF}`, { failOn: 'hidden1' })).verdict).toBe('pass');
  });
});

describe("a printk inside a program's line", () => {
  const split = (before: string, after: string) =>
    `${LOUD}; printf '${before}'; sleep 0.1; echo noise > /dev/kmsg; printf '${after}\\n'; ${OFF}`;

  it.each([
    [{ expect: 'all good' }, 'all g', 'ood', 'expected'],
    [{ expectRegex: '^all good$' }, 'all g', 'ood', 'expected'],
    [{ failOn: 'FAILED' }, 'FAI', 'LED', 'fail-on'],
    [{ expectRegex: '^ok 1' }, 'not ', 'ok 1', 'poweroff'],
  ])('hides nothing from %j, and makes nothing up', async (options, before, after, reason) => {
    const result = await typed(split(before, after), options);
    expect(result.output).toMatch(new RegExp(`${before}\\[[ \\d.]+\\] noise\r\n${after}`));
    expect(result.reason).toBe(reason);
  });
});

describe('the echo of a typed command', () => {
  it.each([
    [`false && echo PASSED; ${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`false && printf '%s ${'-'.repeat(90)} PASSED\\n'; ${OFF}`, { expectRegex: 'PASS\\w+' }, 'fail'],
    [`false && echo PASSED; ${OFF}`, { expectRegex: '.*PASSED' }, 'fail'],
    [`false && cat /PASSED; ${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`false && cat /PASSED; ${OFF}`, { expectRegex: '.*PASSED.*' }, 'fail'],
    [`M=PASSED; false && echo $M; ${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`false && cat ${'/'.repeat(90)}PASSED; ${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`sleep 1\nfalse && cat /PASSED\n${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`cat > /dev/null <<E\nit PASSED\nE\n${OFF}`, { expect: 'PASSED' }, 'fail'],
    [`M=PASSED; true && echo $M; ${OFF}`, { expect: 'PASSED' }, 'pass'],
    [`cat <<E; ${OFF}\nit PASSED\nE`, { expect: 'PASSED' }, 'pass'],
    [`uname --help; ${OFF}`, { expect: 'uname' }, 'pass'],
    [`true && echo PASSED; ${OFF}`, { expect: 'PASSED' }, 'pass'],
    [`echo hi; ${OFF}`, { expect: ['hi', 'hi'] }, 'pass'],
    [`false; echo hi; ${OFF}`, { expect: 'echo hi' }, 'pass'],
  ])('%s under %j is a %s', async (line, options, verdict) => {
    expect((await typed(line, options)).verdict).toBe(verdict);
  });
});

it('a script that is typed before the boot meets no expectation, though other output cuts into its echo', async () => {
  const { kernel, initrd } = await stockImage('cloud-amd64');
  const lines = Array.from({ length: 30 }, (_, index) => `ls /; false && cat /${index + 1}/PASSED`);
  const script = [...lines, 'M=PASSED; echo "it has $M"', OFF].join('\n');
  const { reason, output } = await runToEnd({ kernel, initrd, input: keys(script), expect: 'PASSED' });
  expect([reason, output.slice(-15)]).toEqual(['expected', 'it has PASSED\r\n']);
});

it("the kernel's copies of init's arguments meet no expectation, and init's own output does", async () => {
  const { kernel, initrd } = await stockImage('cloud-amd64');
  const append = 'debug rdinit=/bin/busybox -- sh -c "echo PASSED; sleep 1"';
  const { reason, output } = await runToEnd({ kernel, initrd, append, expect: 'PASSED' });
  expect(output.match(/echo PASSED/g)?.length).toBeGreaterThanOrEqual(2);
  expect([reason, output.slice(-7)]).toEqual(['expected', '\nPASSED']);
});

it('a failed boot is explained from its likeliest cause on', async () => {
  const { kernel } = await stockImage('cloud-amd64');
  const initrd = scratchFile('rootfs.cpio', '<!DOCTYPE html>\n<html><body>404 Not Found</body></html>\n');
  const messages: string[] = [];
  const result = await runToEnd({ kernel, initrd, append: 'quiet', onMessage: (line) => messages.push(line) });
  expect(messages).toEqual([`${initrd} is an HTML page, not an archive. Did its download fail?`]);
  expect(formatResult(result)).toMatch(
    /^The likeliest cause:\n.*HTML page.*Initramfs unpacking failed.*\n {2}then Kernel panic .* Unable to mount root/,
  );
});
