/** Sets up the guest's side of `--net`, with the addresses that DHCP would give. */
import type { MachineDescription } from '../../../devices/description.js';
import { addressesOf } from '../../../devices/net/user/addresses.js';
import { formatAddress } from '../../../devices/net/user/packets.js';
import type { CpioEntry } from '../../../images/cpio.js';
import { NETWORK_ID } from '../../options/rows/network.js';

const CARD_MODULES: Record<string, string[]> = { 'virtio-net': ['virtio_pci', 'virtio_net'], e1000: ['e1000'] };

export interface NetworkSetup {
  modules: string[];
  /**
   * Shell commands for the boot. They wait for the link, which takes a few seconds on an e1000, and fail if it does not
   * come up.
   */
  script: string;
  resolver: CpioEntry;
}

/** Plans the guest's network set-up. Returns undefined for a machine with no network. */
export function networkSetup({ devices }: MachineDescription): NetworkSetup | undefined {
  const network = devices.find(({ id }) => id === NETWORK_ID);
  const card = devices.find((device) => device.network === NETWORK_ID);
  if (!network || !card) return undefined;
  const { guest, gateway, dns, netmask } = addressesOf(network);
  const hasCarrier = '! ip link show eth0 | grep -q NO-CARRIER';
  const commands = [
    'ip link set eth0 up',
    // Unlike `ip address add`, ifconfig also works if the kernel has already set the address from `ip=dhcp` on its
    // command line.
    `ifconfig eth0 ${formatAddress(guest)} netmask ${formatAddress(netmask)}`,
    `ip route replace default via ${formatAddress(gateway)}`,
    `for _ in $(seq 100); do ${hasCarrier} && break; sleep 0.1; done`,
    hasCarrier,
  ];
  return {
    modules: CARD_MODULES[card.type] ?? [],
    script: commands.join(' && '),
    resolver: { path: '/etc/resolv.conf', data: `nameserver ${formatAddress(dns)}\n` },
  };
}
