/** Scenarios for disks, shared folders and the network. */
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Guest } from '../contenders.js';
import { NETWORK_SETUP, networkWorkloads } from '../network.js';
import { DISK, SHARE, timedScript, type Workloads } from '../workloads.js';
import { boot } from './boots.js';
import { emulated, guestWithModules, type Scenario, type Scenarios } from './scenario.js';

async function io(folder: string, modules: string[], setup: string, workloads: Workloads, extra: Partial<Guest>) {
  const { script, spans } = timedScript(workloads);
  const guest = { ...(await guestWithModules(folder, 'amd64', modules, setup, script)), ...extra };
  const cachedFiles = [extra.disk, extra.share && join(extra.share, 'large')].filter(Boolean);
  return { ...emulated(guest, spans), cachedFiles };
}

async function network(folder: string, module: string, nic: Guest['nic']): Promise<Scenario> {
  return { ...(await io(folder, [module], NETWORK_SETUP, await networkWorkloads(), { nic })), hasServers: true };
}

function sparseFile(path: string, mebibytes: number): string {
  writeFileSync(path, '');
  truncateSync(path, mebibytes * 2 ** 20);
  return path;
}

function sharedFolder(folder: string): string {
  const share = join(folder, 'share');
  mkdirSync(join(share, 'small'), { recursive: true });
  sparseFile(join(share, 'large'), 256);
  for (let index = 0; index < 1000; index++) writeFileSync(join(share, 'small', String(index)), `${index}\n`);
  return share;
}

export const DEVICES: Scenarios = {
  disk: (folder) => io(folder, ['virtio_blk'], 'true', DISK, { disk: sparseFile(join(folder, 'disk'), 256) }),
  share: (folder) =>
    io(folder, ['9pnet_virtio', '9p'], 'mount -t 9p -o trans=virtio,msize=512000 share /mnt', SHARE, {
      share: sharedFolder(folder),
    }),
  'net-virtio': (folder) => network(folder, 'virtio_net', 'virtio'),
  'net-e1000': (folder) => network(folder, 'e1000', 'e1000'),
  'scale-1M-disk': (folder) => boot(folder, 'cloud-amd64', { disk: sparseFile(join(folder, 'disk'), 1) }),
  'scale-20G-disk': (folder) => boot(folder, 'cloud-amd64', { disk: sparseFile(join(folder, 'disk'), 20 * 1024) }),
};
