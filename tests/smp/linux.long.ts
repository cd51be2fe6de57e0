// Tests real Linux kernels on several CPUs. Run these tests with `npm run test:smp`.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import type { BootOptions } from '../../host/index.js';
import { runInGuest } from '../boots/run-in-guest.js';
import { selftestPrograms } from '../boots/selftests/build.js';
import { buildKernel, requireBuildTools } from '../kernels/build.js';
import { debianPackage, STOCK_NAMES, type StockName, scriptedGuest, stockImage } from '../support/guests.js';
import { runToEnd } from '../support/tiny-guests.js';

const TROUBLE =
  /WARNING|Call Trace|BUG:|Firmware (Bug|Warn)|unchecked MSR|ACPI (BIOS )?(Error|Warning)|APIC error|not responding|unstable|lockup|detected (expedited )?stall|NMI received|TSC warp/;

// This script takes CPU 1 offline and brings it back. It prints only after a pause, because a real-time kernel's
// messages could otherwise land inside a line.
const OFFLINE_AND_BACK = `cd /sys/devices/system/cpu; before=$(cat online); echo 0 > cpu1/online; gone=$(cat offline)
  echo 1 > cpu1/online; back=$(taskset 2 cat online); sleep 1; echo "online $before"; echo "offline $gone"; echo "back $back"`;
const BUSY = `for job in 1 2 3 4; do (for round in 1 2 3 4 5; do ls -R /sys/devices | md5sum; done; echo job $job) & done; wait`;

async function bootLinux(name: StockName, script: string, options: BootOptions) {
  const { kernel, initrd } = await scriptedGuest(name, script);
  const run = await runToEnd({ kernel, initrd, timeout: 3000, ...options });
  expect(run.verdict, run.message).toBe('pass');
  expect(run.output.split('\n').filter((line) => TROUBLE.test(line))).toEqual([]);
  return run;
}

async function expectHotplug(name: StockName, cpus: number, options: BootOptions) {
  const { output } = await bootLinux(name, OFFLINE_AND_BACK, { cpus, ...options });
  for (const line of [`online 0-${cpus - 1}`, 'offline 1', `back 0-${cpus - 1}`])
    expect(output).toContain(`${line}\r\n`);
  return output;
}

async function packagedFile(name: string, architecture: 'amd64' | 'i386', pattern: RegExp) {
  const boot = join((await debianPackage(name, architecture)).root, 'boot');
  return join(
    boot,
    readdirSync(boot).find((file) => pattern.test(file)),
  );
}

describe.each([4, 16, 2])('on %i CPUs', (cpus) => {
  const entries = (name: string) => ['16', '32', ...(name.endsWith('amd64') ? ['64'] : []), 'efi', 'efi-handover'];
  test.each(STOCK_NAMES.flatMap((name) => entries(name).map((entry) => [name, entry])))(
    '%s boots by entry %s, and takes a CPU offline and back',
    async (name, entry) => void (await expectHotplug(name, cpus, { entry })),
  );

  test.each([
    ['rt-amd64', 'amd64', 'amd64'],
    ['6.12-rt-amd64', 'amd64', 'amd64'],
    ['rt-686-pae', 'i386', '686'],
  ])('so does %s', async (name, architecture, sameWidth) => {
    const kernel = await packagedFile(`linux-image-${name}`, architecture, /^vmlinuz-/);
    expect(await expectHotplug(sameWidth, cpus, { kernel })).toContain('PREEMPT_RT');
  });
});

test('Linux finds the CPUs in the MP table when ACPI is off', async () => {
  const { output } = await bootLinux('686', 'echo "found $(nproc)"', {
    cpus: 4,
    append: 'acpi=off',
    expect: 'found 4',
  });
  expect(output).toContain('MPTABLE: OEM ID: ZEROPAGE');
});

test.each(['cloud-amd64', '6.12-amd64'])('%s uses the MTRRs and MWAIT of the max model', async (name) => {
  const { output } = await bootLinux(name, `cat /proc/mtrr; ${OFFLINE_AND_BACK}`, { cpus: 4, cpu: 'max' });
  expect(output).toContain('using mwait in idle threads');
  expect(output).toMatch(/base=0x0c0000000 .* size= 1024MB.*uncachable/);
});

test('Xen brings up both CPUs', async () => {
  const kernel = await packagedFile('xen-hypervisor-4.17-amd64', 'amd64', /^xen-.*\.gz$/);
  const { kernel: dom0 } = await stockImage('amd64');
  const cmdline = 'console=com1 com1=115200';
  const run = await runToEnd({ kernel, initrd: dom0, cmdline, cpu: 'max', cpus: 2, expect: 'Brought up 2 CPUs' });
  expect(run.verdict, run.output).toBe('pass');
});

test.each([0, 1, 2, 3])(
  'both engines give the same bytes and count on 4 busy CPUs, under schedule %i',
  async (schedule) => {
    const jit = await bootLinux('cloud-amd64', BUSY, { cpus: 4, schedule });
    const interpreted = await bootLinux('cloud-amd64', BUSY, { cpus: 4, schedule, engine: 'interpreter' });
    expect(jit.output.match(/^job \d/gm)).toHaveLength(4);
    expect([interpreted.output, interpreted.instructions]).toEqual([jit.output, jit.instructions]);
  },
);

test("the kernel's x86 selftests pass on 4 CPUs", async () => {
  const programs = [...(await selftestPrograms())].filter(
    ([name]) => !/^(amx|corrupt_xstate|entry_from_vm86)/.test(name),
  );
  const files = programs.map(([name, data]) => ({ path: `bin/${name}`, data, mode: 0o755 }));
  const commands = Object.fromEntries(programs.map(([name]) => [name, name]));
  const results = await runInGuest('amd64', commands, files, ['--append', 'vsyscall=emulate', '--cpus', '4']);
  expect(results.size).toBe(programs.length);
  expect([...results].filter(([, { output, status }]) => status !== 0 || /\[FAIL\]|^not ok/m.test(output))).toEqual([]);
});

test('locktorture runs clean for a guest minute', async (context) => {
  requireBuildTools(context);
  const wanted = 'SMP X86_MPPARSE BUG DEBUG_KERNEL LOCK_TORTURE_TEST HIGH_RES_TIMERS NO_HZ_IDLE POSIX_TIMERS';
  const { bzImage } = await buildKernel(Object.fromEntries(wanted.split(' ').map((name) => [name, true])));
  const append = 'locktorture.shutdown_secs=60 locktorture.torture_type=mutex_lock rdinit=/bin/busybox -- sleep 100';
  const { output } = await bootLinux('amd64', '', { kernel: bzImage, append, cpus: 4, expect: 'End of test: SUCCESS' });
  expect(output).not.toContain('!!!');
});
