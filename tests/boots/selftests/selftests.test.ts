import { beforeAll, describe, expect, test } from 'vitest';
import type { StockName } from '../../support/guests.js';
import { type Ran, runInGuest } from '../run-in-guest.js';
import { selftestPrograms } from './build.js';

/** Two need XSAVE, which CPUID does not advertise. Debian's kernels lack the vm86 call, so the third would test nothing. */
const LEFT_OUT = ['amx_64', 'corrupt_xstate_header_64', 'entry_from_vm86_32'];

const programs = await selftestPrograms();
const names = [...programs.keys()].filter((name) => !LEFT_OUT.includes(name));
const GUESTS: [StockName, string[]][] = [['amd64', names]];
if (process.env.ZEROPAGE_ALL_KERNELS) GUESTS.push(['686', names.filter((name) => name.endsWith('_32'))]);

test('the source has the tests that other emulators fail', () => {
  expect(names).toEqual(expect.arrayContaining(['mov_ss_trap_64', 'sigreturn_32', 'syscall_arg_fault_32']));
});

describe.each(GUESTS)("the kernel's x86 selftests on %s", (guest, chosen) => {
  let results: Map<string, Ran>;
  beforeAll(async () => {
    const files = chosen.map((name) => ({ path: `bin/${name}`, data: programs.get(name), mode: 0o755 }));
    const commands = Object.fromEntries(chosen.map((name) => [name, name]));
    results = await runInGuest(guest, commands, files, ['--append', 'vsyscall=emulate']);
  });

  test.each(chosen)('%s passes', (name) => {
    const { output, status } = results.get(name);
    expect(output).not.toMatch(/\[FAIL\]|^not ok/m);
    expect(status, output).toBe(0);
  });
});
