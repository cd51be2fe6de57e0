import { expect, test } from 'vitest';
import { runRealQemu } from '../support/real-qemu.js';
import { smpGuest } from './guests.js';
import { runMachine } from './machine.js';

test('IPIs, the I/O APIC, INIT, the topology and the assumed MSRs are as in QEMU', async (context) => {
  const guest = smpGuest(context, 'wiring');
  const { stdout } = await runRealQemu(context, [
    ...['-accel', 'tcg', '-cpu', 'qemu64,vendor=GenuineIntel,-mtrr', '-smp', '4,cores=4', '-kernel', guest.kernel],
    ...['-display', 'none', '-serial', 'stdio', '-no-reboot'],
  ]);
  expect(stdout).toContain('NMI to others e0\n');
  expect((await runMachine(guest))(0)).toMatchObject({ kind: 'poweroff', output: stdout });
});

// These expected lines come from the Intel SDM, because QEMU 7.2 emulates neither the x2APIC nor waking from MWAIT by a
// store. In them, a mask has a bit for each CPU that was interrupted, and a refused access counts as one #GP.
const BY_THE_MANUAL = `lowest priority 4
MWAIT, same value stored 1
MWAIT, next line stored 0
MWAIT, masked interrupt 1
taken after MWAIT 2
MTRRs 5080c06
memory type 2 1
reserved mask bit 1
x2APIC register in xAPIC mode 1
x2apic ids 308
window ffffffff
x2apic physical 4
x2apic 0xff 0
x2apic broadcast f
x2apic cluster 0 6
x2apic cluster 1 0
x2apic self 1
read EOI 1
write EOI 1 1
write ID 1
read DFR 1
back to xAPIC 1
`;

test.for(['jit', 'interpreter'])(
  'MWAIT, the MTRRs and the x2APIC follow the manual, in the %s',
  async (engine, context) => {
    const run = await runMachine({ ...smpGuest(context, 'wiring'), cpu: 'max', append: 'extensions', engine });
    expect(run(0)).toMatchObject({ kind: 'poweroff', output: BY_THE_MANUAL });
  },
);
