/**
 * What `zeropage-qemu` prints for `-version`, `-help` and options such as `-cpu help`. It follows QEMU's format, as
 * scripts parse it.
 */
import { FEATURES } from '../../../common/cpu-features.js';
import type { Line } from './line/line.js';
import { OPTION_GROUPS } from './line/table.js';
import { CHARDEV_BACKENDS } from './translate/chardevs.js';
import { LOG_ITEMS } from './translate/control.js';
import { CPU_NAMES } from './translate/cpu.js';
import { DEVICE_ROWS } from './translate/device-table.js';
import { OBJECT_TYPES } from './translate/objects.js';
import { QEMU_VERSION, versionInfo } from './version.js';

const MACHINES = [
  'Supported machines are:',
  'pc                   Standard PC (i440FX + PIIX, 1996) (default)',
  'q35                  Standard PC (Q35 + ICH9, 2009)',
];
const NIC_MODELS = ['Available NIC models:', 'e1000', 'virtio-net-pci'];

const LISTS: Record<string, () => string[]> = {
  machine: () => MACHINES,
  M: () => MACHINES,
  accel: () => ['Accelerators supported in QEMU binary:', 'tcg'],
  cpu: () => [
    'Available CPUs:',
    ...[...CPU_NAMES].map(([name, ours]) => `x86 ${name.padEnd(21)} ${ours}`),
    '',
    'Recognized CPUID flags:',
    `  ${Object.keys(FEATURES).join(' ')}`,
  ],
  // Scripts expect a device in this list to work, so devices that we merely ignore with a warning are left out.
  device: () =>
    DEVICE_ROWS.filter(({ kind }) => kind === 'done').flatMap(({ names, note }) =>
      names.split(' ').map((name) => `name "${name}", desc "${note}"`),
    ),
  chardev: () => ['Available chardev backend types:', ...CHARDEV_BACKENDS.map((name) => `  ${name}`)],
  netdev: () => ['Available netdev backend types:', 'user'],
  nic: () => NIC_MODELS,
  net: () => NIC_MODELS,
  object: () => ['List of user creatable objects:', ...OBJECT_TYPES.map((name) => `  ${name}`)],
  display: () => ['Available display backend types:', 'none'],
  vga: () => ['none                 no graphic card', 'std                  standard VGA (default)'],
  audiodev: () => ['Available audio drivers:', 'none'],
  drive: () => ['Supported formats: qcow2 raw vvfat'],
  tpmdev: () => ['Supported TPM types (choose only one):', '    emulator   TPM emulator backend driver'],
  d: () => ['Log items (comma separated):', ...LOG_ITEMS],
};

function versionLines(): string[] {
  return [
    `QEMU emulator version ${QEMU_VERSION} (${versionInfo().package})`,
    "This is zeropage, an x86 PC emulator that takes QEMU's options.",
  ];
}

function usage(): string[] {
  const headings = { done: 'Options:', warned: 'Accepted with a warning:' };
  const sections = Object.entries(headings).flatMap(([wanted, heading]) => [
    '',
    heading,
    ...OPTION_GROUPS.filter(([{ kind }]) => kind === wanted).flatMap((group) => [
      ...group.map(({ name, takesValue }) => `-${name}${takesValue ? ' VALUE' : ''}`),
      `                ${group[0].note}`,
    ]),
  ]);
  return [...versionLines(), 'usage: zeropage-qemu [options] [disk_image]', ...sections];
}

/** The text to print if the command line asks for help or for the version instead of a run. */
export function helpFor(line: Line): string | undefined {
  const asked = line.all(...Object.keys(LISTS)).find(({ value }) => /^((.*,)?(model|format)=)?(help|\?)$/.test(value));
  const lines = line.has('version') ? versionLines() : line.has('h', 'help') ? usage() : asked && LISTS[asked.name]();
  return lines && `${lines.join('\n')}\n`;
}
