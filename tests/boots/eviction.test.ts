import { readFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { planFirmware } from '../../bios/plan.js';
import { MIB } from '../../common/numbers.js';
import type { MachineEvent } from '../../host/machine/events.js';
import { Machine } from '../../host/machine/machine.js';
import { coreUnderTest } from '../support/core.js';
import { scriptedGuest } from '../support/guests.js';
import { DEFAULT_HARDWARE } from '../support/hardware.js';

const SLICE = 20_000_000;

test('Linux cannot tell that most of its RAM is evicted', async () => {
  const guest = await scriptedGuest('cloud-amd64', 'seq 100000 > /tmp/numbers; md5sum /tmp/numbers');
  const [kernel, initrd] = [guest.kernel, guest.initrd].map((name) => ({ name, bytes: readFileSync(name) }));
  const firmware = await planFirmware({ memory: 256 * MIB, kernel, initrds: [initrd], commandLine: 'console=ttyS0' });
  const boot = async (poolSize?: number) => {
    const output: number[] = [];
    const machine = new Machine(
      { module: coreUnderTest(), hardware: DEFAULT_HARDWARE, firmware, engine: 'jit', seed: 0n, poolSize },
      { serialOutput: (byte) => output.push(byte) },
    );
    let event: MachineEvent;
    do {
      await setImmediate();
      event = machine.run(machine.ticks + SLICE);
    } while (event.kind === 'deadline' || event.kind === 'stopped' || ('wakeAt' in event && event.wakeAt));
    const { instructions, ticks } = machine.core;
    const log = Buffer.from(output).toString();
    return { event, instructions, ticks, log, tlbMisses: machine.core.statistics().tlbMisses };
  };
  const small = await boot(16 * MIB);
  expect(small.event.kind).toBe('poweroff');
  // The expected digest comes from coreutils on the host.
  expect(small.log).toContain('dea9193b768319cbb4ff1a137ac03113');
  expect(small).toEqual(await boot());
});
