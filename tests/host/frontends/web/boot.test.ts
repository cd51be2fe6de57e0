import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { boot, GuestEndedError, InputError } from '../../../../host/frontends/web/index.js';
import { loadCoreModule } from '../../../../host/node/core-module.js';
import { probeKernel } from '../../../support/guests.js';

const PROBE = { core: loadCoreModule(), kernel: readFileSync(probeKernel()) };

it.each([
  [{ kernel: 'bzImage' }, 'KERNEL names a file'],
  [{ log: 'boot.log' }, '--log names a file'],
  [{ gdb: 1234 }, '--gdb listens on a port'],
  [{ net: 'host' }, 'Use --net isolated'],
  [{ net: 'isolated', forward: '0:80' }, 'need sockets'],
])('refuses %o, which needs Node', async (options, cause) => {
  const error = await boot({ ...PROBE, ...options }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(cause);
});

it('rejects a wait with the error that it exports, when the guest ends first', async () => {
  await using vm = await boot(PROBE);
  await expect(vm.waitFor('never printed')).rejects.toBeInstanceOf(GuestEndedError);
});

it('has an isolated network', async () => {
  await using vm = await boot({ ...PROBE, net: 'isolated', nic: 'e1000' });
  const { verdict, machine } = await vm.wait();
  expect([verdict, machine.devices.at(-1).type]).toEqual(['pass', 'e1000']);
});
