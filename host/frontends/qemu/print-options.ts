/**
 * Implements `-print-options`, which converts a translated QEMU command line (a `Plan`) to the options of `zeropage
 * boot`. It helps users who want to move to `zeropage test`.
 */
import { hex, KIB, MIB } from '../../../common/numbers.js';
import type { DeviceDescription } from '../../../devices/description.js';
import { shellQuote, toArguments } from '../../options/arguments.js';
import { diskBusOf } from '../../options/drives.js';
import type { BootOptions } from '../../options/options.js';
import { guestOf } from './run/guest.js';
import type { Plan } from './translate/plan.js';

/** Device types that zeropage's own options cannot add. */
const WITHOUT_OPTION = [
  'virtio-serial',
  'i6300esb',
  'ib700',
  'pc-testdev',
  'pci-testdev',
  'fw-cfg-file',
  'smbios-field',
];

/**
 * Returns the equivalent `zeropage boot` command. `lacks` is called for each part of `plan` that the command cannot
 * express.
 */
export function ownCommandLine(plan: Plan, lacks: (what: string) => void): string {
  const { description, control, shares, networks } = plan;
  const { devices } = description;
  const ofType = (...types: string[]): DeviceDescription[] => devices.filter(({ type }) => types.includes(type));
  const [share] = shares;
  const [network] = networks;
  const [card] = ofType('virtio-net', 'e1000');
  const [debugcon] = ofType('debugcon');
  const guest = guestOf(plan.boot).options;
  const options = {
    ...guest,
    cmdline: guest.kernel === undefined ? undefined : (guest.cmdline ?? ''),
    machine: description.board,
    memory: description.memory % MIB ? `${description.memory / KIB}K` : `${description.memory / MIB}M`,
    cpu: description.cpu.model,
    cpus: description.cpus > 1 ? description.cpus : undefined,
    bootOrder: description.bootOrder,
    ...driveOptions(plan, lacks),
    [share?.writable ? 'shareRw' : 'share']: share?.path,
    rng: ofType('virtio-rng').length > 0,
    tpm: ofType('tpm-tis').length > 0,
    debugcon: debugcon && hex(Number(debugcon.port)),
    ...(network &&
      card && {
        net: ofType('user-net')[0].reaches === 'host' ? 'host' : 'isolated',
        nic: card.type === 'e1000' ? 'e1000' : 'virtio',
        forward: network.forwards.map(({ hostPort, guestPort }) => `${hostPort}:${guestPort}`),
        tftp: network.tftp,
        pcap: network.pcap,
      }),
    gdb: control.gdbPort,
    allowReboot: control.actions.reboot === 'reset',
  };

  for (const type of new Set(ofType(...WITHOUT_OPTION).map((device) => device.type))) lacks(`the device ${type}`);
  if (share) lacks(`the tags of shares: there is one folder, with the tag "share"`);
  if (networks.length > 1) lacks('more than one network');
  if (ofType('debug-exit').some(({ port }) => port !== 0xf4)) lacks('an exit port other than 0xf4');
  const isOnStdio = (id: string): boolean => plan.chardevs.some((spec) => spec.id === id && spec.kind === 'stdio');
  if (!plan.connections.every(({ chardev }) => isOnStdio(chardev))) {
    lacks('character devices: the console is standard output, and --log FILE copies it');
  }
  return ['zeropage', 'boot', ...toArguments(options as BootOptions).map(shellQuote)].join(' ');
}

function driveOptions({ drives, description }: Plan, lacks: (what: string) => void): Record<string, unknown> {
  const images = drives.filter(({ format }) => format !== 'fat');
  const paths = (stem: string, writeThrough?: boolean): string[] =>
    images.flatMap((drive) =>
      drive.id.startsWith(stem) && drive.writeThrough === (writeThrough ?? drive.writeThrough) ? drive.path : [],
    );
  const busOf = (id: string): string | undefined =>
    diskBusOf(description.devices.filter((device) => device.id === id || !/^disk\d+$/.test(device.id)));
  const buses = [...new Set(images.filter(({ id }) => id.startsWith('disk')).map(({ id }) => busOf(id)))];
  if (buses.length > 1) lacks('disks on more than one kind of controller');
  if (images.length < drives.length) lacks('a folder as a disk: --esp DIR boots one by UEFI');
  const [disk, diskRw] = [paths('disk', false), paths('disk', true)];
  return { disk, diskRw, cdrom: paths('cdrom'), floppy: paths('floppy'), diskBus: buses[0] };
}
