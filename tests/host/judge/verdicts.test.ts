import { describe, expect, it } from 'vitest';
import { bootBytes } from '../../../host/frontends/web/boot-bytes.js';
import { boot, formatResult } from '../../../host/index.js';
import type { Machine } from '../../../host/machine/machine.js';
import { VirtualDriver } from '../../../host/session/drivers/virtual.js';
import { coreUnderTest } from '../../support/core.js';
import { printing, probe, runToEnd, THEN } from '../../support/tiny-guests.js';

describe('the probe kernel', () => {
  it.each([
    ['', {}, 'pass', 'poweroff', 0],
    ['', { expect: 'never' }, 'fail', 'poweroff', 1],
    ['spin', { expect: ['cmdline', 'probe done'] }, 'pass', 'expected', 0],
    ['halt', { expect: ['probe done', 'cmdline'] }, 'fail', 'halt', 1],
    ['reset', {}, 'fail', 'reset', 1],
    ['triple-fault', {}, 'fail', 'triple-fault', 1],
    ['debug-exit', {}, 'fail', 'debug-exit', 0x21],
    ['debug-exit', { successCode: '0x10' }, 'pass', 'debug-exit', 0],
    ['debug-exit', { successCode: 0x10, expect: 'never' }, 'fail', 'debug-exit', 1],
    ['spin', { failOn: 'cmdline' }, 'fail', 'fail-on', 1],
    ['spin', { guestTimeout: 0.01 }, 'timeout', 'timeout', 124],
    ['spin', { timeout: 0.2 }, 'timeout', 'timeout', 124],
    ['reset', { allowReboot: true, expect: ['probe done', 'probe done'] }, 'pass', 'expected', 0],
    ['triple-fault', { allowReboot: true, expect: ['probe done', 'probe done'] }, 'pass', 'expected', 0],
  ])('ending by %j under %j gives %s, %s, %i', async (ending, options, verdict, reason, exitStatus) => {
    const result = await runToEnd(probe(ending, options));
    expect(result).toMatchObject({ verdict, reason, exitStatus });
    expect(result.report === undefined).toBe(verdict === 'pass');
  });

  it('passes on being stopped only if nothing is still expected', async () => {
    expect(await (await boot(probe('spin'))).stop()).toMatchObject({ verdict: 'pass', reason: 'quit' });
    expect(await (await boot(probe('spin', { expect: 'x' }))).stop()).toMatchObject({
      verdict: 'fail',
      reason: 'quit',
    });
  });

  it('has its triple fault explained from the first exception', async () => {
    const result = await runToEnd(probe('triple-fault', { entry: 64 }));
    expect(result.report?.exceptions?.map(({ name }) => name).slice(0, 2)).toEqual(['#UD', '#GP']);
    expect(result.report?.cpu).toMatchObject({ mode: 'long', privilegeLevel: 0 });
    expect(result.report?.cpu?.disassembly[0]).toMatchObject({ bytes: '0f 0b', text: 'ud2' });
    expect(result.report?.consoleTail.at(-1)).toBe('probe done');
    expect(JSON.parse(JSON.stringify(result.report))).toEqual(result.report);
    expect(formatResult(result)).toMatch(/> 0x\w+ {2}0f 0b +ud2\n.*\nzeropage: fail \(triple-fault\): .* after #UD/s);
  });

  it('has each exception traced', async () => {
    const lines: string[] = [];
    await runToEnd(probe('triple-fault', { entry: 64, trace: 'exceptions', onTrace: (line) => lines.push(line) }));
    expect(lines[0]).toMatch(/^exception at 0x\w+: #UD$/);
    expect(lines[1]).toMatch(/: #GP\(0x\w+\) while delivering #UD$/);
  });
});

it('a missing instruction is our own fault, and is named with its address and bytes', async () => {
  const attachDriver = (machine: Machine) => {
    machine.core.withdrawInstruction('cpuid');
    return new VirtualDriver(machine);
  };
  await using vm = await bootBytes(coreUnderTest(), printing('', '0f a2'), { attachDriver });
  expect(await vm.wait()).toMatchObject({
    verdict: 'error',
    reason: 'emulator-error',
    exitStatus: 70,
    message: 'the instruction at f000:0010 is not implemented: 0f a2 (cpuid)',
  });
});

describe('the console', () => {
  const OOPS = `[    1.000000] BUG: kernel NULL pointer dereference, address: 0000000000000000
[    1.000001] #PF: supervisor write access in kernel mode
[    1.000002] Oops: 0002 [#1] PREEMPT SMP NOPTI
[    1.000003] RIP: 0010:culprit+0x5/0x20
[    1.000004] ---[ end trace 0000000000000000 ]---
`;
  const PANIC = '[    2.000000] Kernel panic - not syncing: Fatal exception\n';
  const NO_INIT = '[    2.000000] Kernel panic - not syncing: No working init found.\n';
  const WARNING = '------------[ cut here ]------------\nWARNING: CPU: 0\n trace\n---[ end trace 0 ]---\n';

  it('ends on the byte that completes the last expectation', async () => {
    const result = await runToEnd(printing('b a \x1b[1mb\x1b[0mc d', THEN.spin, { expect: ['a', 'bc'] }));
    expect(result.output).toBe('b a \x1b[1mb\x1b[0mc');
  });

  it('meets a regular expression at a prompt with no newline', async () => {
    expect((await runToEnd(printing('login: ', THEN.spin, { expectRegex: '^\\w+: $' }))).reason).toBe('expected');
  });

  it('lets a failure win over an expectation in the same line', async () => {
    const result = await runToEnd(printing('1 failed, done\n', THEN.spin, { failOn: /\d failed/, expect: 'done' }));
    expect(result.reason).toBe('fail-on');
  });

  it("fails on a warning after the whole of the warning's trace", async () => {
    const result = await runToEnd(printing(`${WARNING}later\n`, THEN.spin, { failOn: 'WARNING:' }));
    expect([result.reason, result.output]).toEqual(['fail-on', WARNING]);
  });

  it.each([
    'watchdog: BUG: soft lockup - CPU#0 stuck for 22s! [spinner:90]',
    'INFO: task worker:91 blocked for more than 120 seconds.',
    'rcu: INFO: rcu_preempt self-detected stall on CPU',
    'BUG: KASAN: slab-out-of-bounds in culprit+0x5/0x20',
    'BUG: sleeping function called from invalid context at mm/slab.h:1',
    'UBSAN: shift-out-of-bounds in lib/x.c:1:2',
    'WARNING: possible circular locking dependency detected',
    'irq 5: nobody cared (try booting with the "irqpoll" option)',
    'worker: page allocation failure: order:9, mode:0xcc0',
  ])('keeps all of the report that opens with %j', async (opening) => {
    const lines = [opening, ...Array.from({ length: 150 }, (_, index) => ` caller_${index}+0x1/0x2`), ' </TASK>'];
    const text = lines.map((line) => `[    1.000000] ${line}\n`).join('');
    const { reason, output, report } = await runToEnd(printing(text, THEN.spin, { failOn: opening.slice(5, 25) }));
    expect([reason, output, report?.consoleTail.length]).toEqual(['fail-on', text, lines.length]);
  });

  it.each([
    ['a word that is in the line of a panic by chance', NO_INIT, { expect: 'init' }, 'panic'],
    ['the words of a panic', NO_INIT, { expect: 'No working init' }, 'expected'],
    ['a name that is in the trace of an oops', OOPS, { expect: 'culprit' }, 'oops'],
    ['a wildcard that matches the words of an oops', OOPS, { expect: /.*culprit.*/ }, 'oops'],
    ['a wildcard that matches the words of a panic', NO_INIT, { expect: /\w+ init.*/ }, 'panic'],
    ['a pattern that names an oops', OOPS, { expect: /RIP: \d+:.*/ }, 'expected'],
    ['a pattern that names a panic', OOPS + PANIC, { expect: /[Pp]anic .*/ }, 'expected'],
    ['an oops and a power-off', OOPS, {}, 'oops'],
    ['an expectation after an oops', `${OOPS}all good`, { expect: 'all good' }, 'oops'],
    ['an allowed oops', OOPS, { allowOops: true }, 'poweroff'],
    ['an expected oops', OOPS, { expect: 'RIP: 0010:culprit' }, 'expected'],
    ['an oops and a panic', OOPS + PANIC, {}, 'panic'],
    ['an allowed oops and a panic', OOPS + PANIC, { allowOops: true }, 'panic'],
    ['an expected panic', OOPS + PANIC, { expect: 'Kernel panic' }, 'expected'],
    ['a panic with no newline', PANIC.trimEnd(), {}, 'panic'],
    ['an early exception', 'PANIC: early exception 0x0e IP 10:ffffffff81000000 error 0 cr2 0x0\n', {}, 'panic'],
    ['a warning', WARNING, {}, 'poweroff'],
  ])('with %s', async (_name, text, options, reason) => {
    expect((await runToEnd(printing(text, THEN.powerOff, options))).reason).toBe(reason);
  });

  it("gives an oops's cause as its message", async () => {
    const { message } = await runToEnd(printing(OOPS, THEN.halt));
    expect(message).toBe('BUG: kernel NULL pointer dereference, address: 0000000000000000');
  });
});

describe('a guest that spins with interrupts off', () => {
  it.each([
    ['jmp $', 'eb fe'],
    ['cli; pause; jmp back', 'fa f3 90 eb fb'],
    ['xor ax, ax; jz $', '31 c0 74 fe'],
    ['a near jump', '90 e9 fcff'],
  ])('in %s ends at once', async (_name, code) => {
    const { reason, exitStatus, message, guestSeconds } = await runToEnd(printing('', code, { guestTimeout: 60 }));
    expect([reason, exitStatus]).toEqual(['timeout', 124]);
    expect(message).toMatch(/^the CPU spins at f000:001\w with interrupts off, in a loop that it can never leave$/);
    expect(guestSeconds).toBeLessThan(0.5);
  });

  it('has halted, where no time limit is set', async () => {
    expect((await runToEnd(printing('', THEN.spin, { timeout: 0 }))).reason).toBe('halt');
  });

  it('in a loop that it might leave is given its time, and then named', async () => {
    // The guest polls a byte of RAM that nothing sets: again: cmp byte [0x7000], 0; pause; jz again
    const { message } = await runToEnd(printing('', '80 3e 0070 00 f3 90 74 f7', { guestTimeout: 0.25 }));
    expect(message).toMatch(/^0.25 s of guest time ran out; the CPU spins at f000:001\w with interrupts off$/);
  });
});

it.each([
  ['', 'empty'],
  ['<?xml version="1.0"?><Error>AccessDenied</Error>', 'an XML or HTML document'],
  [Buffer.from('\ufeff<!DOCTYPE html><html></html>', 'utf16le'), 'an HTML page'],
  ['{"message": "404 Not Found"}', 'JSON text'],
  ['version https://git-lfs.example/spec/v1\noid sha256:0', 'a Git LFS pointer'],
  ['Not Found', 'text'],
  ['070707000', 'a cpio archive in the odc format'],
  ['PK\x03\x04', 'a zip archive'],
  [`${'\0'.repeat(257)}ustar`, 'a tar archive'],
  ['07070100000000', undefined],
  [Buffer.from([0x1f, 0x8b, 8]), undefined],
  [Buffer.alloc(8192), undefined],
])('initrd %# is named where it is no archive, and the boot goes on', async (content, what) => {
  const messages: string[] = [];
  const { verdict } = await runToEnd(
    probe('', { initrd: Buffer.from(content), onMessage: (line) => messages.push(line) }),
  );
  expect([verdict, messages]).toEqual(['pass', what ? [expect.stringContaining(`the initrd is ${what}`)] : []]);
});

it('a guest that writes only to the screen has the screen in its report', async () => {
  // The guest writes "Hi" to the VGA screen: mov ax, 0xb800; mov ds, ax; mov dword [0], "H", 7, "i", 7
  const { report } = await runToEnd(printing('', `b8 00b8 8e d8 66 c7 06 0000 48076907 ${THEN.halt}`));
  expect(report).toMatchObject({ stage: 'ROM', consoleTail: [], screen: ['Hi'] });
});
