/** The table of devices that `-device` accepts. `-device help` and the table in docs/qemu.md are generated from it. */
import type { DeviceDescription } from '../../../../devices/description.js';
import type { Properties } from '../line/properties.js';
import type { OptionKind } from '../line/table.js';
import { addDebugcon, addUart, addVirtioPort } from './consoles.js';
import type { Draft, PciPlace } from './draft.js';
import type { Drives } from './drives.js';
import type { Image } from './images.js';
import type { Networks } from './networks.js';
import type { Actions, SharePlan } from './plan.js';

/** What the other options of the command line have declared. A device's properties may refer to these. */
export interface Parts {
  draft: Draft;
  drives: Drives;
  networks: Networks;
  folders: Map<string, Omit<SharePlan, 'id'>>;
  /** The id of each virtio-serial device, keyed by the name of the bus that it provides. */
  serialBuses: Map<string, string>;
  actions: Actions;
}

export interface DeviceRow {
  /** The device's names, separated by spaces. */
  names: string;
  kind: OptionKind;
  note: string;
  /** Adds the device to the machine. `name` is the device's name as it was typed on the command line. */
  add?(parts: Parts, properties: Properties, name: string): void;
}

/** These properties tune QEMU's side of a virtio device, or enable features that drivers do not need. */
const VIRTIO_TUNING =
  'vectors ioeventfd iothread num-queues queue-size *_queue_size event_idx indirect_desc packed any_layout ' +
  'iommu_platform ats page-per-vq notify_on_empty queue_reset x-*';
const NET_TUNING = 'mq mrg_rxbuf csum gso guest_* host_* ctrl_* status tx';
const TPM = { type: 'tpm-tis', id: 'tpm', address: 0xfed4_0000 };

function virtioPlace(draft: Draft, properties: Properties, name: string): PciPlace & { interface?: string } {
  properties.take(VIRTIO_TUNING);
  const isLegacyOff = properties.text('disable-legacy') !== 'auto' && properties.flag('disable-legacy');
  const isModernOff = properties.flag('disable-modern');
  const isModern = isLegacyOff || name.endsWith('-non-transitional');
  if (isModern && isModernOff) properties.fail('the device needs its legacy or its modern interface.');
  return { ...draft.pciPlace(properties), interface: isModern ? 'modern' : isModernOff ? 'legacy' : undefined };
}

export function addVirtioDisk({ draft, drives }: Parts, properties: Properties, name: string, image?: Image): void {
  properties.take('scsi config-wce discard write-zeroes');
  const disk = drives.singleDisk(properties, image);
  draft.add({ type: 'virtio-blk', ...disk, serial: disk.serial ?? '', ...virtioPlace(draft, properties, name) });
}

export function addShare(draft: Draft, properties: Properties, name: string, folder: Omit<SharePlan, 'id'>): void {
  const tag = properties.required('mount_tag');
  if (Buffer.byteLength(tag) > 31) properties.fail('mount_tag has at most 31 bytes.');
  const { id } = draft.add({
    type: 'virtio-9p',
    id: draft.newId('share'),
    tag,
    ...virtioPlace(draft, properties, name),
  });
  draft.backings.shares.push({ id, ...folder });
}

export function addDisplay(draft: Draft, properties: Properties): void {
  const place = draft.pciPlace(properties);
  if (draft.devices.some(({ type }) => type === 'vga'))
    draft.warn(`${properties.label}: the second display is left out.`);
  else draft.add({ type: 'vga', id: 'vga', ...place });
}

function addE1000({ draft, networks }: Parts, properties: Properties): void {
  draft.add({ type: 'e1000', ...networks.cable(properties), ...draft.pciPlace(properties) });
}

function addController(
  { draft, drives }: Parts,
  properties: Properties,
  stem: string,
  device: DeviceDescription,
): void {
  drives.addController(properties.text('id') ?? stem, draft.add(device));
}

function addPort({ draft, serialBuses }: Parts, properties: Properties, name: string): void {
  const bus = properties.text('bus');
  const controller = bus === undefined ? [...serialBuses.values()].at(-1) : serialBuses.get(bus);
  if (!controller) properties.fail(bus ? `there is no bus "${bus}".` : 'it needs -device virtio-serial before it.');
  addVirtioPort(draft, properties, controller, name === 'virtconsole');
}

/** Leaves out a PCI device but reserves its slot, so that later devices get the same addresses as in QEMU. */
function omitPci({ draft }: Parts, properties: Properties): void {
  draft.pciPlace(properties);
  properties.take('*');
}

function omit(_parts: Parts, properties: Properties): void {
  properties.take('*');
}

const done = (names: string, note: string, add: DeviceRow['add']): DeviceRow => ({ names, kind: 'done', note, add });
const warned = (names: string, note: string, add: DeviceRow['add']): DeviceRow => ({
  names,
  kind: 'warned',
  note,
  add,
});
const refused = (names: string, note: string): DeviceRow => ({ names, kind: 'refused', note });

/**
 * The known devices. A virtio device may also be named without `-pci`, or with the suffix `-transitional` or
 * `-non-transitional` (see `tableName`).
 */
export const DEVICE_ROWS: DeviceRow[] = [
  done('virtio-blk-pci', 'A disk.', addVirtioDisk),
  done('nvme', 'A disk, as the one namespace of its controller.', ({ draft, drives }, properties) => {
    draft.ignore(properties, 'max_ioqpairs num_queues msix_qsize mdts');
    draft.add({ type: 'nvme', ...drives.singleDisk(properties), ...draft.pciPlace(properties) });
  }),
  done('ahci ich9-ahci', 'A SATA controller.', (parts, properties) => {
    const { draft } = parts;
    addController(parts, properties, 'ahci', {
      type: 'ich9-ahci',
      id: draft.newId('ahci'),
      ...draft.pciPlace(properties),
    });
  }),
  done('ide-hd ide-cd', 'A drive on IDE or AHCI.', ({ drives }, properties, name) =>
    drives.addAtaDevice(properties, name === 'ide-cd' ? 'cdrom' : 'disk'),
  ),
  done('virtio-scsi-pci', 'A SCSI controller.', (parts, properties, name) => {
    const place = virtioPlace(parts.draft, properties, name);
    addController(parts, properties, 'scsi', { type: 'virtio-scsi', id: parts.draft.newId('scsi'), ...place });
  }),
  done('scsi-hd scsi-cd', 'A drive on SCSI.', ({ drives }, properties, name) =>
    drives.addScsiDevice(properties, name === 'scsi-cd' ? 'cdrom' : 'disk'),
  ),
  done('virtio-9p-pci', 'A shared folder.', ({ draft, folders }, properties, name) => {
    const id = properties.required('fsdev');
    addShare(draft, properties, name, folders.get(id) ?? properties.fail(`there is no -fsdev with the id "${id}".`));
  }),
  done('virtio-net-pci', 'A network card.', ({ draft, networks }, properties, name) => {
    draft.ignore(properties, 'host_mtu speed duplex');
    properties.take(NET_TUNING);
    draft.add({ type: 'virtio-net', ...networks.cable(properties), ...virtioPlace(draft, properties, name) });
  }),
  done('e1000 e1000-82540em', 'A network card. It is the default on both boards.', addE1000),
  done('virtio-rng-pci', "Random bytes from the run's seed, whatever its `rng`.", ({ draft }, properties, name) => {
    properties.take('rng max-bytes period');
    draft.add({ type: 'virtio-rng', id: draft.newId('rng'), ...virtioPlace(draft, properties, name) });
  }),
  done('isa-serial', 'A serial port.', ({ draft }, properties) => addUart(draft, properties)),
  done('isa-debugcon', 'A debug console.', ({ draft }, properties) => addDebugcon(draft, properties)),
  done('virtio-serial-pci', 'A bus for the next two.', ({ draft, serialBuses }, properties, name) => {
    properties.take('max_ports');
    const { id } = draft.add({
      type: 'virtio-serial',
      id: draft.newId('serial'),
      ...virtioPlace(draft, properties, name),
    });
    serialBuses.set(`${properties.text('id') ?? id}.0`, id);
  }),
  done('virtserialport virtconsole', 'A named port, and a console.', addPort),
  done('isa-debug-exit', 'Writing N ends the run with the status 2N + 1.', ({ draft }, properties) => {
    const [port = 0x501, size = 2] = [properties.integer('iobase', 0xffff), properties.integer('iosize', 0xff)];
    draft.add({ type: 'debug-exit', id: draft.newId('debugExit'), port, size });
  }),
  done('pvpanic', 'A port by which a kernel reports its panic.', ({ draft, actions }, properties) => {
    const port = properties.integer('ioport', 0xffff) ?? 0x505;
    if (actions.panic === 'none') draft.warn('-device pvpanic is left out, as its action is none.');
    else draft.add({ type: 'pvpanic', id: 'pvpanic', port });
  }),
  done('i6300esb ib700', 'A watchdog.', ({ draft, actions }, properties, name) => {
    const { watchdog } = actions;
    const action = watchdog === 'reset' || watchdog === 'poweroff' ? watchdog : 'report';
    draft.add({ type: name, id: draft.newId('watchdog'), action, ...(name !== 'ib700' && draft.pciPlace(properties)) });
  }),
  done('pc-testdev pci-testdev', 'The test devices of kvm-unit-tests.', ({ draft }, properties, name) => {
    draft.add({ type: name, id: draft.newId('testdev'), ...(name === 'pci-testdev' && draft.pciPlace(properties)) });
  }),
  done('tpm-tis', 'A TPM 2.0.', ({ draft }, properties) => {
    properties.take('tpmdev ppi');
    draft.add(TPM);
  }),
  done('VGA', 'The display.', ({ draft }, properties) => {
    draft.ignore(properties, 'vgamem_mb edid xres yres xmax ymax');
    addDisplay(draft, properties);
  }),

  warned('e1000e e1000-82544gc e1000-82545em', 'An `e1000` stands in.', addE1000),
  warned(
    'cirrus-vga vmware-svga qxl-vga virtio-vga virtio-vga-gl bochs-display',
    'A `VGA` stands in.',
    ({ draft }, properties) => {
      addDisplay(draft, properties);
      properties.take('*');
    },
  ),
  warned(
    'pcie-root-port ioh3420 pci-bridge pcie-pci-bridge',
    'Its devices go on the root bus.',
    (parts, properties) => {
      parts.draft.omittedBridges.add(properties.text('id') ?? '');
      properties.take('*');
    },
  ),
  warned(
    'qemu-xhci nec-usb-xhci usb-ehci ich9-usb-ehci1 ich9-usb-uhci1 ich9-usb-uhci2 ich9-usb-uhci3 piix3-usb-uhci pci-ohci',
    'It is left out, as there is no USB.',
    omitPci,
  ),
  warned('usb-kbd usb-mouse usb-tablet usb-hub', 'It is left out. The keyboard is PS/2.', omit),
  warned(
    'virtio-keyboard-pci virtio-mouse-pci virtio-tablet-pci virtio-multitouch-pci',
    'It is left out. The keyboard is PS/2.',
    omitPci,
  ),
  warned('intel-hda ich9-intel-hda AC97 ES1370 virtio-sound-pci', 'It is left out, as there is no sound.', omitPci),
  warned('hda-output hda-duplex hda-micro sb16 adlib', 'It is left out, as there is no sound.', omit),
  warned('virtio-balloon-pci virtio-gpu-pci virtio-gpu-gl-pci vhost-vsock-pci pvpanic-pci', 'It is left out.', omitPci),
  warned('vmcoreinfo vmgenid ramfb sga isa-applesmc isa-parallel', 'It is left out.', omit),

  refused('usb-storage usb-bot usb-uas lsi53c895a megasas am53c974 pvscsi nvme-ns', 'Use virtio, IDE, AHCI or NVMe.'),
  refused('rtl8139 ne2k_pci ne2k_isa pcnet vmxnet3 igb i82559er usb-net', 'Use `e1000` or `virtio-net-pci`.'),
  refused('vhost-user-fs-pci', 'Use `-virtfs`.'),
  refused('pci-serial usb-serial', 'Use `isa-serial` or `virtserialport`.'),
  refused('tpm-crb', 'Use `tpm-tis`.'),
  refused('loader', 'Use `-kernel`.'),
  refused('intel-iommu amd-iommu virtio-iommu-pci vfio-pci edu nvdimm pc-dimm', 'There is no such device.'),
];

export const DEVICES = new Map(DEVICE_ROWS.flatMap((row) => row.names.split(' ').map((name) => [name, row] as const)));

/** Converts a device's name as typed to its name in `DEVICE_ROWS`. */
export function tableName(name: string): string {
  const plain = name.replace(/-(non-)?transitional$/, '');
  return !DEVICES.has(plain) && plain.startsWith('virtio-') && !plain.endsWith('-pci') ? `${plain}-pci` : plain;
}
