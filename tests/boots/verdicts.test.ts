import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { type BootOptions, boot, restore } from '../../host/index.js';
import { stockImage } from '../support/guests.js';
import { addressOf, BUGS, plantBug } from '../support/kernel-bugs.js';
import { runToEnd } from '../support/tiny-guests.js';

const PROMPT = '/ # ';

let guest: { kernel: string; initrd: string };
/** Snapshots of one boot: at the kernel's first line, and at the shell's prompt. */
let early: Uint8Array;
let shell: Uint8Array;
let kallsyms: string;

beforeAll(async () => {
  const { kernel, initrd } = await stockImage('cloud-amd64');
  guest = { kernel, initrd };
  await using vm = await boot(guest);
  await vm.waitFor(/Linux version/);
  early = await vm.snapshot();
  await vm.waitFor(PROMPT);
  shell = await vm.snapshot();
  const wanted = 'linux_banner|_stext|sys_sync|ksys_sync|do_syscall_64|init_mem_mapping|setup_arch|start_kernel';
  kallsyms = (await vm.exec(`grep -A1 -E ' (__x64_|__do_)?(${wanted})$' /proc/kallsyms`)).stdout;
});

async function* keys(line: string) {
  yield `${line}\n`;
}

function typed(line: string, options: BootOptions = {}) {
  return runToEnd({ restore: shell, input: keys(line), guestTimeout: 100, ...options });
}

/** Gives the kernel a real bug: one of its functions begins with `ud2`. */
async function broken(snapshot: Uint8Array, name: string, options: BootOptions) {
  const address = addressOf(name, kallsyms);
  plantBug(address, BUGS.invalidOpcode);
  return { ...(await runToEnd({ restore: snapshot, guestTimeout: 5, ...options })), address };
}

describe('Linux ends with the true reason', () => {
  it.each([
    ['poweroff -f', 'poweroff', 0],
    ['reboot -f', 'reset', 1],
    ['halt -f', 'halt', 1],
    ['echo triple > /sys/kernel/reboot/type; reboot -f', 'triple-fault', 1],
    ['echo "Kernel panic - not syncing: only words"; echo "Oops: 0002 [#1]"; stty onlcr; poweroff -f', 'poweroff', 0],
  ])('after %s', async (line, reason, exitStatus) => {
    expect(await typed(line)).toMatchObject({ reason, exitStatus });
  });

  it('after a sysrq crash, once the trace is whole', async () => {
    const { reason, message, output, report } = await typed('echo c > /proc/sysrq-trigger');
    expect([reason, message]).toEqual(['panic', 'Kernel panic - not syncing: sysrq triggered crash']);
    expect(output).toMatch(/end Kernel panic.*\r\n$/);
    expect(report?.stage).toBe('user space');
    expect(report?.consoleTail.join('\n')).toMatch(/sysrq: Trigger a crash.*Call Trace.*end Kernel panic/s);
    expect(report?.kernelLog).toBeUndefined();
  });

  it.each([-1, 5])('after a panic that reboots by panic=%i, even where reboots are allowed', async (delay) => {
    const line = `echo ${delay} > /proc/sys/kernel/panic; echo c > /proc/sysrq-trigger`;
    expect((await typed(line, { allowReboot: true })).reason).toBe('panic');
  });

  it('after init exits', async () => {
    const { reason, message } = await typed('umount -l /proc; rm /bin/poweroff; exit');
    expect([reason, message]).toEqual(['panic', expect.stringContaining('Attempted to kill init')]);
  });

  it('after a long sleep, which passes in guest time alone', async () => {
    const { reason, guestSeconds, instructions } = await typed('sleep 60; poweroff -f');
    await using before = await restore(shell);
    expect(reason).toBe('poweroff');
    expect(guestSeconds).toBeGreaterThan(60);
    expect(instructions - before.instructions).toBeLessThan(50e6);
  });
});

describe('a bug in the kernel', () => {
  it('is an oops, with the registers at the fault and names in spite of KASLR', async () => {
    // Convert the symbols to their link-time addresses, as a System.map has them.
    const slide = BigInt(`0x${/^(\w+) T _stext$/m.exec(kallsyms)?.[1]}`) - 0xffffffff81000000n;
    const map = kallsyms.replace(/^\w{16}/gm, (digits) => (BigInt(`0x${digits}`) - slide).toString(16));
    expect(slide).toBeGreaterThan(0n);

    const input = keys('sync; poweroff -f');
    const { reason, report, address } = await broken(shell, 'ksys_sync', { input, symbols: Buffer.from(map) });
    expect(reason).toBe('oops');
    expect(report?.cpu).toMatchObject({ exception: { name: '#UD' }, registers: { rip: `0x${address.toString(16)}` } });
    expect(report?.cpu?.disassembly[0].text).toBe('ud2');
    expect(report?.cpu?.backtrace?.map(({ symbol }) => symbol).join(' ')).toMatch(
      /^ksys_sync\+0x0 \w+_sys_sync\+.* do_syscall_64\+/,
    );
  });

  it('can be allowed', async () => {
    const input = keys('sh -c "exec /bin/sync"; poweroff -n -f');
    expect((await broken(shell, 'ksys_sync', { input, allowOops: true })).reason).toBe('poweroff');
  });

  it('before the kernel has its own handlers is a panic', async () => {
    const { reason, message, report } = await broken(early, 'init_mem_mapping', {});
    expect([reason, report?.stage, report?.cpu?.exception?.name]).toEqual(['panic', 'kernel', '#UD']);
    expect(message).toMatch(/^PANIC: early exception 0x06/);
  });
});

it('a panic that never reaches the serial line is read from memory', async () => {
  const { reason, message, output, report } = await runToEnd({
    kernel: readFileSync(guest.kernel),
    cmdline: 'console=tty0',
  });
  expect([reason, output]).toEqual(['panic', '']);
  expect(message).toContain('Unable to mount root fs');
  expect(report?.kernelLog?.join('\n')).toMatch(/\] VFS: Cannot open root device.*\] ---\[ end Kernel panic/s);
  expect(report?.screen?.join('')).toContain('Unable to mount root fs');
});

describe('a shell', () => {
  it('runs commands with exec', async () => {
    await using vm = await restore(shell);
    const long = `é\t"$x" \\ %s ! ${'y'.repeat(5000)}`;
    const results = await Promise.all([
      vm.exec('echo out; echo "<1>from the kernel" > /dev/kmsg; echo err >&2; exit 7'),
      vm.exec(`printf %s '${long}'`),
    ]);
    expect(results).toEqual([
      { stdout: 'out\n', stderr: 'err\n', status: 7 },
      { stdout: long, stderr: '', status: 0 },
    ]);
    await expect(vm.exec('echo c > /proc/sysrq-trigger')).rejects.toMatchObject({ result: { reason: 'panic' } });
  });

  it('gets input that was piped before the kernel set up its UART, and the run repeats', async () => {
    const line = 'echo $((6 * 7)); head -c 8 /dev/urandom | md5sum; stty onlcr; poweroff -f';
    const whole = await runToEnd({ ...guest, input: keys(line) });
    expect(whole.output).toMatch(/^42\r$/m);
    const resumed = await runToEnd({ restore: early, input: keys(line) });
    expect(whole.output.slice(whole.output.indexOf('\n', whole.output.indexOf('Linux version')) + 1)).toBe(
      resumed.output,
    );
    expect(resumed.instructions).toBe(whole.instructions);

    const reseeded = await runToEnd({ ...guest, input: keys(line), seed: 1 });
    const digest = (output: string) => /^\w{32}/m.exec(output)?.[0];
    expect(digest(reseeded.output)).not.toBe(digest(whole.output));
  });

  it('gives the same bytes on twenty machines that run at once', async () => {
    const line = 'head -c 9999 /dev/urandom | md5sum; cat /proc/uptime; stty onlcr; poweroff -f';
    const runs = await Promise.all(Array.from({ length: 20 }, () => typed(line)));
    expect(new Set(runs.map(({ output, instructions }) => output + instructions)).size).toBe(1);
  });
});
