import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { boot } from '../../../host/frontends/api/boot.js';
import { toucher } from '../../../host/node/toucher.js';
import { stockImage } from '../../support/guests.js';
import { hostHas } from '../../support/tools.js';

const hasTwoCores = hostHas('two cores', availableParallelism() > 1);

test.runIf(hasTwoCores)('a kernel unpacks to the same snapshot with pages touched ahead', async () => {
  const { kernel } = await stockImage('cloud-amd64');
  const snapshots: Uint8Array[] = [];
  for (const memoryHelper of [undefined, toucher()]) {
    await using vm = await boot({ kernel }, { memoryHelper });
    await vm.waitFor('Linux version');
    snapshots.push(await vm.snapshot());
  }
  expect(Buffer.compare(snapshots[0], snapshots[1])).toBe(0);
});
