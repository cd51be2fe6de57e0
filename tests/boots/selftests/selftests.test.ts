import { beforeAll, describe, expect, test } from 'vitest';
import type { StockName } from '../../support/guests.js';
import { type Ran, runInGuest } from '../run-in-guest.js';
import { selftestPrograms } from './build.js';

/**
 * The selftests that are not run. No CPU model has the AMX that amx_64 needs. Debian's kernels lack the vm86 system
 * call, so entry_from_vm86 would test nothing.
 */
const LEFT_OUT = ['amx_64', 'entry_from_vm86_32'];
const NEEDS_XSAVE = 'corrupt_xstate_header_64';

const programs = await selftestPrograms();
const names = [...programs.keys()].filter((name) => !LEFT_OUT.includes(name));
const narrow = names.filter((name) => name.endsWith('_32'));
const GUESTS: [StockName, string, string[]][] = [['amd64', 'x86-64-v2', names.filter((name) => name !== NEEDS_XSAVE)]];
if (process.env.ZEROPAGE_ALL_KERNELS) {
  GUESTS.push(['amd64', 'max', names], ['686', 'x86-64-v2', narrow], ['686', 'max', narrow]);
}

test('the source has the tests that other emulators fail', () => {
  expect(names).toEqual(expect.arrayContaining(['mov_ss_trap_64', 'sigreturn_32', 'syscall_arg_fault_32']));
});

describe.each(GUESTS)("the kernel's x86 selftests on %s with --cpu %s", (guest, cpu, chosen) => {
  let results: Map<string, Ran>;
  beforeAll(async () => {
    const files = chosen.map((name) => ({ path: `bin/${name}`, data: programs.get(name), mode: 0o755 }));
    const commands = Object.fromEntries(chosen.map((name) => [name, name]));
    results = await runInGuest(guest, commands, files, ['--cpu', cpu, '--append', 'vsyscall=emulate']);
  });

  test.each(chosen)('%s passes', (name) => {
    const { output, status } = results.get(name);
    expect(output).not.toMatch(/\[FAIL\]|^not ok/m);
    expect(status, output).toBe(0);
  });
});
