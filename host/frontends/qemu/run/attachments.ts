/** Opens the disks, folders, networks and files that a `Plan` (a translated QEMU command line) names. */
import { addressesOf } from '../../../../devices/net/user/addresses.js';
import { forwardPort } from '../../../backends/network/forward.js';
import { NetworkLink } from '../../../backends/network/link.js';
import { PcapFile } from '../../../backends/network/pcap.js';
import { dialler } from '../../../backends/network/sockets.js';
import { openTftpFolder } from '../../../backends/network/tftp-folder.js';
import { readInput } from '../../../node/files.js';
import { say } from '../../../node/streams.js';
import type { Settings } from '../../../options/settings.js';
import type { Attachment, Keep } from '../../../session/assembly.js';
import type { DrivePlan, NetworkPlan, Plan, SharePlan } from '../translate/plan.js';

export async function openBackings(plan: Plan, settings: Settings, keep: Keep): Promise<Attachment[]> {
  const attachments: Attachment[] = plan.files.map(({ id, path }) => ({ id, backend: readInput(path).bytes }));
  for (const drive of plan.drives) attachments.push(await openDrive(drive, settings, keep));
  for (const share of plan.shares) attachments.push(await openFolder(share, keep));
  for (const network of plan.networks) attachments.push(await openNetwork(network, plan, settings, keep));
  return attachments;
}

async function openDrive(drive: DrivePlan, settings: Settings, keep: Keep): Promise<Attachment> {
  const { id, path, format, writeThrough } = drive;
  const backend = keep(
    format === 'fat'
      ? await (await import('../../../backends/disk/fat-folder.js')).openFatFolder(path, say)
      : (await import('../../api/drive-image.js')).openDriveImage(path, settings, { writeThrough, format }),
  );
  const option = writeThrough ? 'diskRw' : 'disk';
  return { id, backend, source: { option, path, fingerprint: () => backend.fingerprint() } };
}

async function openFolder({ id, path, writable }: SharePlan, keep: Keep): Promise<Attachment> {
  const { openShare } = await import('../../../backends/share/folder.js');
  return { id, backend: keep(openShare(path, { writable })), source: { option: writable ? 'shareRw' : 'share', path } };
}

async function openNetwork(network: NetworkPlan, plan: Plan, settings: Settings, keep: Keep): Promise<Attachment> {
  const { id, tftp, pcap, forwards } = network;
  const device = plan.description.devices.find((each) => each.id === id);
  const isLive = settings.replay === undefined;
  const capture = pcap === undefined ? undefined : keep(new PcapFile(pcap));
  const link = keep(
    new NetworkLink({
      dial: device?.reaches === 'host' && isLive ? dialler(addressesOf(device)) : undefined,
      tftp: tftp === undefined ? undefined : openTftpFolder(tftp),
      capture: capture && ((ticks, frame) => capture.add(ticks, frame)),
    }),
  );
  for (const { host, hostPort, guestPort } of isLive ? forwards : []) {
    const { port } = keep(await forwardPort(link, hostPort, guestPort, host));
    if (hostPort === 0) say(`forwarding ${host}:${port} to the guest's port ${guestPort}`);
  }
  return { id, backend: link, peer: link };
}
