/** Opens the host side of the network, as the options describe it. */
import { addressesOf } from '../../../devices/net/user/addresses.js';
import { forwardPort } from '../../backends/network/forward.js';
import { NetworkLink } from '../../backends/network/link.js';
import { PcapFile } from '../../backends/network/pcap.js';
import { dialler } from '../../backends/network/sockets.js';
import { openTftpFolder } from '../../backends/network/tftp-folder.js';
import { NETWORK_ID } from '../../options/rows/network.js';
import type { Settings } from '../../options/settings.js';
import type { Attachment, Keep } from '../../session/assembly.js';

export async function openNetwork(settings: Settings, keep: Keep, timeLeft?: () => number): Promise<Attachment[]> {
  const { net, tftp, pcap, forward, replay, description } = settings;
  const addresses = addressesOf(description.devices.find(({ id }) => id === NETWORK_ID) ?? {});
  let capture: PcapFile | undefined;
  const link = keep(
    new NetworkLink({
      // Open sockets only if the user has given `--net host` for this run, and never in a replay. The settings in a
      // snapshot or a recording cannot turn them on.
      dial: net === 'host' && replay === undefined ? dialler(addresses) : undefined,
      tftp: tftp === undefined ? undefined : openTftpFolder(tftp),
      capture: pcap === undefined ? undefined : (ticks, frame) => capture?.add(ticks, frame),
    }),
  );
  for (const { hostPort, guestPort } of forward) {
    const { port } = keep(await forwardPort(link, hostPort, guestPort));
    if (hostPort === 0) settings.onMessage?.(`forwarding 127.0.0.1:${port} to the guest's port ${guestPort}`);
  }
  if (pcap !== undefined) capture = keep(new PcapFile(pcap, timeLeft));

  // `--net host` and `--tftp` let the guest reach the host. We list each as an attachment's `source`, which a snapshot
  // records. Restoring that snapshot then fails unless the user gives the option again.
  const reach = net === 'host' ? ({ option: 'net', path: net } as const) : undefined;
  const network: Attachment = { id: NETWORK_ID, backend: link, peer: link, source: reach };
  if (tftp === undefined) return [network];
  return [network, { id: `${NETWORK_ID}.tftp`, backend: link, source: { option: 'tftp', path: tftp } }];
}
