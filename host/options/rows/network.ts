import type { MachineDescription } from '../../../devices/description.js';
import { FOLDER, FOR_BOOT_AND_RUN, type OptionRow, OUTPUT, oneOf } from '../row.js';
import * as read from '../values.js';

export const NETWORK_ID = 'net';
const CARD_ID = 'nic';
const CARDS = { virtio: 'virtio-net', e1000: 'e1000' } as const;

const readForward: read.Reader<{ hostPort: number; guestPort: number }, string> = (value) => {
  const [hostPort, guestPort] = /^(\d{1,5}):(\d{1,5})$/.exec(String(value))?.slice(1).map(Number) ?? [-1, 0];
  if (hostPort > 0xffff || guestPort < 1 || guestPort > 0xffff) {
    throw new read.BadValue('HOSTPORT:GUESTPORT, such as 2222:22');
  }
  return { hostPort, guestPort };
};

const find = ({ devices }: MachineDescription, wanted: string) => devices.find(({ id }) => id === wanted);

const ON_A_NETWORK = {
  commands: FOR_BOOT_AND_RUN,
  needs: { holds: (machine) => find(machine, NETWORK_ID), options: '--net isolated or --net host' },
} as const satisfies Partial<OptionRow>;

export const NETWORK_OPTIONS = {
  /**
   * The network: `'none'` by default. With `'isolated'` the guest reaches nothing on the host, and with `'host'` its
   * traffic goes out through the host's sockets.
   */
  net: {
    ...oneOf('none', 'isolated', 'host'),
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    machine: {
      set(draft, mode: string, { nic = 'virtio' }) {
        if (mode === 'none') return;
        draft.add({ type: 'user-net', id: NETWORK_ID, reaches: mode === 'host' ? 'host' : 'nothing' });
        draft.addPci({ type: CARDS[nic as keyof typeof CARDS], id: CARD_ID, network: NETWORK_ID });
      },
      get: (machine) => ({ host: 'host', nothing: 'isolated' })[String(find(machine, NETWORK_ID)?.reaches)] ?? 'none',
    },
    help: "a network: none by default; host lets the guest use the host's",
  },
  /** The network card: `'virtio'` by default. */
  nic: {
    ...oneOf('virtio', 'e1000'),
    ...ON_A_NETWORK,
    commands: [...FOR_BOOT_AND_RUN, 'serve'],
    machine: { get: (machine) => Object.entries(CARDS).find(([, type]) => type === find(machine, CARD_ID)?.type)?.[0] },
    help: 'the network card; virtio by default',
  },
  /** `'HOSTPORT:GUESTPORT'`: forwards a TCP port on the host's loopback to a port of the guest. */
  forward: {
    ...ON_A_NETWORK,
    value: 'HOSTPORT:GUESTPORT',
    read: readForward,
    repeatable: true,
    excludes: { replay: 'a replay opens no socket', schedules: 'the runs of a search cannot share a port' },
    help: "a loopback port that leads to the guest's; 0 takes a free one",
  },
  /** A folder of the host that the emulated network's gateway serves by TFTP. */
  tftp: { ...FOLDER, ...ON_A_NETWORK, recorded: 'count', help: 'a folder that 10.0.2.2 serves by TFTP' },
  /** A file for a capture of every frame. */
  pcap: { ...OUTPUT, ...ON_A_NETWORK, help: 'write every frame, stamped with guest time' },
} as const satisfies Record<string, OptionRow>;
