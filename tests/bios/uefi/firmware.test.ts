import { readFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../host/index.js';
import { probeKernel } from '../../support/guests.js';
import { efiProgram, espOf, runToEnd, start } from './programs.js';

describe.each([64, 32])('on %i-bit firmware', (bits) => {
  const scenario = (context, cmdline, options = {}) =>
    runToEnd({ kernel: efiProgram(context, 'scenarios', bits), cmdline, memory: 16, ...options });

  test('a program gets its command line intact, and passes by returning success', async (context) => {
    const { result, text, messages } = await scenario(context, 'a "żółć" 😀');
    expect([text, messages]).toEqual(['a "żółć" 😀', []]);
    expect(result).toMatchObject({ verdict: 'pass', reason: 'efi-exit' });
  });

  test('a program that exits with an error fails the run, and its words cannot drive the terminal', async (context) => {
    const { result } = await scenario(context, 'fail');
    expect(result).toMatchObject({ verdict: 'fail', reason: 'efi-exit' });
    expect(result.message).toContain('scenarios.efi returned NOT_FOUND, saying "no\\u{1b}[2Jluck"');
  });

  test.for([
    ['one', 'efi-exit', 'returned WARN_UNKNOWN_GLYPH'],
    ['abort', 'poweroff', 'ResetSystem was given the status NOT_FOUND'],
  ])('only the status SUCCESS passes: %s', async ([name, reason, words], context) => {
    expect((await scenario(context, name)).result).toMatchObject({
      verdict: 'fail',
      reason,
      message: expect.stringContaining(words),
    });
  });

  test('an exception ends the run at once', async (context) => {
    const { result } = await scenario(context, 'fault');
    expect(result).toMatchObject({ reason: 'triple-fault', message: expect.stringContaining('after #UD') });
  });

  test('colours and the cursor become ANSI sequences', async (context) => {
    expect((await scenario(context, 'draw')).text).toBe('\x1b[93;44m\x1b[3;5Hżółć 😀\r\n\x1b[0m');
  });

  test('breaches of the specification and missing services are named', async (context) => {
    const { result, messages } = await scenario(context, 'rules');
    expect(messages.map((line) => line.replace(/0x\w+/g, 'N'))).toEqual([
      'UEFI: FreePool: N was freed already, or never came from AllocatePool',
      'UEFI: FreePages: N to N was freed already, or never came from AllocatePages',
      'UEFI: TextOutput.OutputString: it was given the address N, where there is no memory',
      'UEFI: GetWakeupTime is not implemented, and returns UNSUPPORTED',
      'UEFI: Stall: it is a boot service, and was called after ExitBootServices',
    ]);
    expect([result.reason, result.warnings]).toEqual(['poweroff', messages]);
    expect((await scenario(context, 'rules', { strict: true })).result.reason).toBe('warning');
  });

  test('a copy of the machine finishes the line in which a program is stopped', async (context) => {
    const reasonFor = async (failOn: string) =>
      (await scenario(context, 'boots', { allowReboot: true, expect: 'kept', failOn, successCode: 1 })).result.reason;
    expect([await reasonFor('lost 1'), await reasonFor('lost 2')]).toEqual(['fail-on', 'expected']);
  });

  test('only non-volatile variables outlive a reset', async (context) => {
    expect((await scenario(context, 'boots', { allowReboot: true })).text).toBe('kept 3, lost 1');
  });

  test('a loader that retries ExitBootServices for ever is stopped', async (context) => {
    const { result } = await scenario(context, 'insist', { efiQuirk: 'exit-always-fails' });
    expect(result.message).toContain('ExitBootServices failed 16 times, under the quirk exit-always-fails');
  });

  test('endless recursion through events is stopped', async (context) => {
    expect((await scenario(context, 'recurse')).result.message).toContain('nested 256 deep');
  });

  test('random arguments harm nothing on the host, and the warnings are bounded', async (context) => {
    const { text, messages } = await scenario(context, 'random', { esp: espOf({ name: 'text' }) });
    expect(text).toBe('survived');
    expect(messages.length).toBeLessThanOrEqual(51);
  });
});

test('calls over much memory give the run loop its turn every 16 MiB, and the right result', async (context) => {
  const { vm, finish } = await start({ kernel: efiProgram(context, 'scenarios'), cmdline: 'much', memory: 128 });
  let longest = 0;
  while (!vm.result) {
    const before = vm.guestSeconds;
    await vm.runFor(0.001).catch(() => {});
    longest = Math.max(longest, vm.guestSeconds - before);
  }
  // The longest step should be one 16 MiB piece of a copy. To read and write it, at a tick a byte, takes 8.4 ms.
  expect(longest).toBeLessThan(0.01);
  const block = Buffer.alloc(100 << 20, 0x5a);
  for (let at = 0; at < block.length; at += 1 << 20) block[at] = at >> 20;
  block.copyWithin(3, 0).copyWithin(0, 5);
  expect((await finish()).text).toBe(crc32(block).toString(16));
});

test("a program that is not Linux gets the user's line as its options, but not the default one", async (context) => {
  const program = efiProgram(context, 'scenarios');
  const esp = espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(program) });
  for (const guest of [{ esp }, { kernel: program }]) {
    expect((await runToEnd({ ...guest, memory: 16 })).text).toBe('');
    expect((await runToEnd({ ...guest, memory: 16, cmdline: 'given' })).text).toBe('given');
  }
});

test('resizing a file costs a tick a byte, and a write that cannot fit is refused unread', async (context) => {
  const esp = espOf({ name: '' });
  const { result } = await runToEnd({ kernel: efiProgram(context, 'scenarios'), cmdline: 'resize', memory: 16, esp });
  expect(result.message).toContain('returned VOLUME_FULL');
  expect(result.guestSeconds).toBeCloseTo(0.02, 2);
});

test("a terminal's bytes become keys", async (context) => {
  const { vm, finish } = await start({ kernel: efiProgram(context, 'scenarios'), cmdline: 'keys' });
  vm.type('a\x1b[A\x1bOP\x1b[6~\x1b[99~\x1bh\r\n\n\x7fż\x1b');
  await vm.runFor(1);
  vm.type('q');
  // Each key is printed as scan code/character. The scan codes come from the UEFI specification: 1 is Up, 0xb is F1,
  // 0xa is Page Down and 0x17 is Escape.
  expect((await finish()).text).toBe('keys: 0/61 1/0 b/0 a/0 hot 17/0 0/68 0/d 0/d 0/8 0/17c 17/0 0/71 ');
});

test('the watchdog ends a wait for a key that never comes, and says so', async (context) => {
  const { result, messages } = await runToEnd({ kernel: efiProgram(context, 'scenarios'), cmdline: 'keys' });
  expect(messages).toEqual([expect.stringContaining('ExitBootServices was not called within 300 seconds')]);
  expect(result.reason).toBe('reset');
  expect(Math.round(result.guestSeconds)).toBe(300);
});

test('a snapshot is refused in the middle of a call, and the run goes on', async (context) => {
  const { vm, finish } = await start({ kernel: efiProgram(context, 'scenarios'), cmdline: 'keys' });
  await vm.runFor(0.1);
  await expect(vm.snapshot()).rejects.toThrow('the firmware is in the middle of a call (WaitForEvent)');
  vm.type('q');
  expect((await finish()).result.verdict).toBe('pass');
});

test('a snapshot from any moment of boot services is refused, or goes on exactly as the run did', async (context) => {
  const esp = espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(efiProgram(context, 'conformance')) });
  const { vm, finish } = await start({ esp, memory: 16, trace: 'efi' });
  const snapshots = [await vm.snapshot()];
  while (!vm.result) {
    // Take small steps at the start and the end, where the program calls the file and image services. In between, the
    // program mostly waits for timers.
    const calls = vm.guestSeconds < 0.02 || vm.guestSeconds > 0.22;
    await vm.runFor(calls ? 0.0001 : 0.01).catch(() => {});
    if (!vm.result)
      await vm.snapshot().then(
        (it) => snapshots.push(it),
        (error) => expect(error).toBeInstanceOf(InputError),
      );
  }
  const whole = await finish();
  expect(snapshots.length).toBeGreaterThan(5);
  for (const restore of [snapshots[0], ...snapshots.slice(-5)]) {
    const { result, trace, text } = await runToEnd({ restore, trace: 'efi' });
    expect(trace).toEqual(whole.trace.slice(-trace.length));
    expect(text).toBe(whole.text.slice(-text.length));
    expect([result.instructions, result.guestSeconds]).toEqual([whole.result.instructions, whole.result.guestSeconds]);
  }
});

test('each request that cannot boot names its cause', async (context) => {
  const [kernel, narrow] = [efiProgram(context, 'scenarios'), efiProgram(context, 'scenarios', 32)];
  const cases = [
    [{ kernel, efiBits: 32 }, 'has no entry for 32-bit firmware. Try --efi-bits 64.'],
    [{ kernel: narrow, efiQuirk: 'load-high' }, '32-bit firmware cannot reach that high'],
    [{ kernel, entry: 16 }, 'has no 16-bit entry. Try --entry efi.'],
    [{ kernel, memory: 2 }, 'needs 4 MiB to load, and the guest has 2 MiB. Try --memory 8M.'],
    [{ kernel, loadAddress: 0x100000 }, '--load-address does not apply to a boot by UEFI'],
    [{ kernel, cmdline: 'x'.repeat(40_000) }, 'the command line has 40000 bytes'],
    [{ kernel: readFileSync(kernel).subarray(0, 2000) }, 'is truncated: it has 2000 bytes'],
    [{ kernel: probeKernel(), entry: 32, efiQuirk: 'load-high' }, '--entry 32 boots without it'],
    [{ esp: espOf({ other: '' }) }, 'the ESP has no \\EFI\\BOOT\\BOOTX64.EFI or \\EFI\\BOOT\\BOOTIA32.EFI'],
    [{ esp: espOf({ 'efi/boot/bootx64.efi': 'text' }) }, 'BOOTX64.EFI is not an EFI program'],
    [{ kernel, esp: espOf({ 'a:b': '' }) }, '"a:b" cannot be in the ESP: FAT allows no such name.'],
    [{ kernel, esp: espOf({ same: '', SAME: '' }) }, 'same cannot be in the ESP beside SAME'],
  ];
  for (const [options, message] of cases) {
    const error = await start(options).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toContain(message);
  }
});

test('the least memory that planning asks for is enough, with a quirk that takes some', async (context) => {
  const options = { kernel: efiProgram(context, 'scenarios'), cmdline: 'up', memory: 4 };
  expect((await runToEnd({ ...options, efiQuirk: ['fragmented-map', 'load-high'] })).text).toBe('up');
});
