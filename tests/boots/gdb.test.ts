import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { toArguments } from '../../host/options/arguments.js';
import { smpGuest } from '../smp/guests.js';
import { runMachine } from '../smp/machine.js';
import { AVX_ROM_PAUSE, avxRom } from '../support/avx-rom.js';
import { zeropage } from '../support/cli.js';
import { probeKernel, scriptedGuest } from '../support/guests.js';
import { startListening } from '../support/listening.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

/** The address of the setup code's entry, and the header field that holds the address of the 32-bit entry. */
const SETUP_ENTRY = '0x10200';
const CODE32_START = '*(unsigned *)0x10214';

/** Starts the real gdb on a guest. `transcript` has gdb's output, with each command before its answer. */
async function startGdb(context, args, script) {
  const gdb = requireTool(context, 'gdb');
  const guest = await startListening(['boot', ...args, '--gdb', '0']);
  const commands = [
    'set trace-commands on',
    `target remote 127.0.0.1:${guest.port}`,
    ...script.trim().split(/\s*\n\s*/),
  ];
  const child = spawn('sh', [
    '-c',
    'exec "$@" 2>&1',
    'sh',
    gdb,
    '-nx',
    '-batch',
    ...commands.flatMap((it) => ['-ex', it]),
  ]);
  onTestFinished(() => void child.kill());
  const transcript = child.stdout.toArray().then((chunks) => Buffer.concat(chunks).toString());
  return { guest, child, transcript };
}

async function debug(context, args, script) {
  const { guest, transcript } = await startGdb(context, args, script);
  return { transcript: await transcript, ...(await guest.finished) };
}

/** Checks that `text` contains all of `pieces`, in order. Each piece is a string or a regular expression. */
function expectInOrder(text, ...pieces) {
  let rest = text;
  for (const piece of pieces) {
    const found = typeof piece === 'string' ? piece : piece.exec(rest)?.[0];
    if (found === undefined || !rest.includes(found)) expect.fail(`no ${piece} at the right place in:\n${text}`);
    rest = rest.slice(rest.indexOf(found) + found.length);
  }
}

test('gdb follows Linux from its setup code into the running kernel, and backwards', async (context) => {
  const names = ['start_kernel', '__x64_sys_reboot', 'kmem_cache_free', 'jiffies_64'];
  const { args } = await scriptedGuest('cloud-amd64', `grep -Ew '${names.join('|')}' /proc/kallsyms`);
  // Boot once without gdb to learn the symbols' addresses. Runs are deterministic, so KASLR will put the kernel at the
  // same address under gdb.
  const plain = await zeropage(['boot', ...args]);
  const [start, reboot, hot, jiffies] = names.map(
    (name) => `0x${new RegExp(`^(\\w+) . ${name}\\s`, 'm').exec(plain.stdout)[1]}`,
  );

  const { transcript, stdout, status } = await debug(
    context,
    args,
    `break *${SETUP_ENTRY}
    break *${start}
    break *${reboot}
    continue
    monitor state
    tbreak *${CODE32_START}
    continue
    monitor state
    continue
    monitor state
    watch *(long *)${jiffies}
    continue
    delete 5
    continue
    set $before = $pc
    stepi 40
    reverse-stepi 40
    print $pc == $before
    tbreak *${hot}
    reverse-continue
    set $jiffies = *(long *)${jiffies}
    watch *(long *)${jiffies}
    reverse-continue
    print *(long *)${jiffies} < $jiffies
    delete
    tbreak *${start}
    reverse-continue
    continue`,
  );
  expectInOrder(
    transcript,
    /Breakpoint 1, 0x0*10200 /,
    'real mode, 16-bit code',
    'Temporary breakpoint 4, ',
    'protected mode, 32-bit code',
    `Breakpoint 2, ${start}`,
    'long mode, 64-bit code',
    /Old value = \d+\nNew value = \d+/,
    `Breakpoint 3, ${reboot}`,
    '$1 = 1',
    `Temporary breakpoint 6, ${hot}`,
    'Old value',
    '$2 = 1',
    `Temporary breakpoint 8, ${start}`,
    'exited normally',
  );
  expect([status, stdout]).toEqual([0, plain.stdout]);
});

test('from a triple fault, gdb walks back to its cause and undoes it', async (context) => {
  const { transcript, status } = await debug(
    context,
    [probeKernel(), '--append', 'probe=triple-fault', '--entry', '64'],
    `continue
    x/i $pc
    reverse-stepi 2
    x/i $pc
    set $pc = $pc + 6
    x/2i $pc
    reverse-stepi
    continue`,
  );
  expectInOrder(transcript, 'triple fault', 'SIGSEGV', 'ud2', 'lidt', '$0x10,%al', 'No more reverse-execution history');
  // The code after the probe's UD2 writes 0x10 to the exit port, which gives the exit status 2 * 0x10 + 1.
  expect(status).toBe(33);
});

test('a failure that the console shows is held open for a look back', async (context) => {
  const { transcript, status, stdout } = await debug(
    context,
    [probeKernel(), '--fail-on', 'probe done'],
    `continue
    tbreak *${SETUP_ENTRY}
    reverse-continue
    set $rax = 1
    continue
    continue`,
  );
  expectInOrder(transcript, 'SIGABRT', 'Temporary breakpoint 1, ', 'Could not write', 'SIGABRT', 'exited with code 01');
  expect([status, stdout.match(/entry16/g).length]).toEqual([1, 1]);
});

test('gdb reads the code of each mode, and reads and writes registers and memory', async (context) => {
  const { transcript, stdout } = await debug(
    context,
    [probeKernel()],
    `monitor architecture
    unset tdesc filename
    x/i $pc
    tbreak *${SETUP_ENTRY}
    continue
    printf "%x:%x\\n", $cs, $ip_offset
    monitor disassemble
    tbreak *${CODE32_START}
    continue
    monitor architecture
    unset tdesc filename
    x/i $pc
    set $edi = 0x1234abcd
    set **(char **)($esi + 0x228) = 'X'
    set $st0 = 1.5
    set $xmm7.v4_int32[2] = 77
    stepi
    printf "%f %d\\n", $st0, $xmm7.v4_int32[2]
    x/x 0xe0000000
    rwatch -l **(char **)($esi + 0x228)
    continue
    detach`,
  );
  expectInOrder(
    transcript,
    /ljmp +\$0xf000,\$0xe05b/,
    '1020:0\n',
    /0x1020:0x0 +eb .. +jmp/,
    /mov +%esp,0x7fc/,
    '1.500000 77',
    'Cannot access memory at address 0xe0000000',
    "Value = 88 'X'",
  );
  expectInOrder(stdout, 'edi=1234abcd', 'cmdline: Xonsole', 'probe done');
});

test('Ctrl-C in gdb stops a guest that spins, and kill ends the run', async (context) => {
  const { guest, child, transcript } = await startGdb(
    context,
    [probeKernel(), '--append', 'probe=spin'],
    'continue\nx/i $pc\nkill',
  );
  await expect.poll(() => guest.streams.stdout, { timeout: 60_000 }).toContain('probe done');
  child.kill('SIGINT');
  expectInOrder(await transcript, 'SIGINT', 'killed');
  expect(await guest.finished).toMatchObject({ status: 0, stderr: expect.stringContaining('quit') });
});

test('gdb goes back and forth in a replay', async (context) => {
  const recording = join(scratchFolder(), 'run.rec');
  const args = [probeKernel(), '--append', 'probe=echo', '--clock', 'real', '--record', recording];
  const recorded = await zeropage(['boot', ...args], { input: 'typed\x04' });
  const script = `tbreak *${SETUP_ENTRY}\ncontinue\nbreak *${CODE32_START}\ncontinue\nreverse-continue\ncontinue\ncontinue`;
  const { transcript, stdout } = await debug(context, ['--replay', recording], script);
  expectInOrder(transcript, 'Breakpoint 2, ', 'No more reverse', 'Breakpoint 2, ', 'exited normally');
  expect(stdout).toBe(recorded.stdout);
});

test('writes that reach a file rule out going back', async (context) => {
  const args = [probeKernel(), '--disk-rw', scratchFile('disk.img', new Uint8Array(4096))];
  const { transcript } = await debug(context, args, 'stepi\nreverse-stepi\nkill');
  expect(transcript).toContain('does not support this command');
});

test('the guest waits through a look at its port, and a port in use is refused', async () => {
  const { port, streams } = await startListening(['boot', probeKernel(), '--gdb', '0']);
  await once(connect(port, '127.0.0.1').end().resume(), 'close');
  const second = await zeropage(['boot', probeKernel(), '--gdb', String(port)]);
  expect(second).toMatchObject({ status: 2, stderr: expect.stringContaining('it is in use') });
  expect(streams.stdout).toBe('');
});

test('gdb sees CPUs as threads, steps each, and goes back to the write of another', async (context) => {
  const guest = { ...smpGuest(context, 'races'), append: 'use-after-free' };
  const run = await runMachine(guest);
  let schedule = 1;
  while (run(schedule).kind === 'poweroff') schedule++;
  const { transcript, status } = await debug(
    context,
    toArguments({ ...guest, schedule }),
    `symbol-file ${guest.kernel}
     info threads
     break fail
     continue
     watch object.value
     reverse-continue
     p object.value
     delete
     set scheduler-locking on
     thread 1
     set $before = $pc
     reverse-stepi
     p $_thread * 10 + ($pc != $before)
     stepi
     p $_thread * 10 + ($pc == $before)
     set scheduler-locking off
     continue
     continue`,
  );
  expectInOrder(
    transcript,
    'CPU 0, running',
    'CPU 1, not started',
    'Thread 1 hit Breakpoint 1',
    /Thread 2 hit Hardware watchpoint 2/,
    'object.value = 0xdead',
    '$1 = 42',
    '$2 = 11',
    '$3 = 11',
  );
  expect(status).toBe(3);
});

test('gdb reads and writes the YMM registers of a CPU that has them', async (context) => {
  const { transcript, stdout } = await debug(
    context,
    ['--bios', scratchFile('rom', avxRom()), '--cpu', 'max', '--memory', '16'],
    `break *${AVX_ROM_PAUSE}
    continue
    print/x $ymm3.v4_int64
    print $xcr0
    set $ymm3.v4_int64[3] = 0x21
    continue`,
  );
  expectInOrder(transcript, '{0x0, 0x0, 0x0, 0x73}', '= 7');
  expect(stdout).toBe('r!');
});
