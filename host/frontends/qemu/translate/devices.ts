/** Adds the devices of a QEMU command line in the order in which QEMU creates them. */
import { InputError } from '../../../../common/input-error.js';
import { suggest } from '../../../options/suggest.js';
import { type GivenOption, propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import { chardevFor } from './chardevs.js';
import { addConsoles } from './consoles.js';
import { addDisplay, addShare, addVirtioDisk, DEVICES, type Parts, tableName } from './device-table.js';
import type { Draft } from './draft.js';
import type { BoardCard } from './networks.js';
import { folderOf } from './objects.js';

export const VGA_TYPES = ['none', 'std', 'cirrus', 'vmware', 'qxl', 'virtio'];
export const DISPLAY_TYPES = [
  'none',
  'default',
  'gtk',
  'sdl',
  'cocoa',
  'curses',
  'vnc',
  'egl-headless',
  'spice-app',
  'dbus',
];

/** In QEMU, a device that matches one of these patterns replaces the default CD drive or the default display. */
const REPLACES_CD = /^(ide|scsi)-(hd|cd)$/;
const REPLACES_VGA = /^(VGA|.*-s?vga)$/;

interface Global {
  label: string;
  driver: string;
  property: string;
  value: string;
  isUsed?: boolean;
}

export function addDevices(parts: Parts, boardCards: BoardCard[]): void {
  const { draft, drives } = parts;
  const { line } = draft;
  const globals = line.all('global').map(readGlobal);
  const named = line.all('device').map((option) => propertiesOf(option, 'driver').required('driver'));
  const add = (name: string, properties: Properties): void => addDevice(parts, name, properties, globals);

  addConsoles(draft, named.includes('isa-serial'));
  addBoardDisplay(draft, draft.hasDefaults && !named.some((name) => REPLACES_VGA.test(name)));
  for (const { model, properties } of boardCards) add(model === 'virtio' ? 'virtio-net-pci' : model, properties);
  drives.addBoardDrives(draft.hasDefaults && !named.some((name) => REPLACES_CD.test(name)));

  const isJson = ({ value }: GivenOption): boolean => value.startsWith('{');
  for (const option of line.all('device', 'virtfs', 'watchdog').filter((each) => !isJson(each))) {
    const properties = propertiesOf(option, option.name === 'virtfs' ? 'fsdriver' : 'driver');
    if (option.name === 'virtfs') {
      addShare(draft, properties, 'virtio-9p-pci', folderOf(draft, properties));
      properties.take('id');
      properties.finish();
    } else add(properties.required('driver'), properties);
  }
  for (const image of drives.virtioImages) addVirtioDisk(parts, new Properties(image.label, ''), 'virtio-blk', image);
  for (const option of line.all('debugcon')) {
    add('isa-debugcon', new Properties(option.label, `chardev=${chardevFor(draft, option)}`));
  }
  for (const option of line.all('device').filter(isJson)) {
    const properties = propertiesOf(option);
    add(properties.required('driver'), properties);
  }
  for (const { label, isUsed } of globals) if (!isUsed) draft.warn(`${label} is ignored, as no device has it.`);
}

function addDevice(parts: Parts, name: string, properties: Properties, globals: Global[]): void {
  const row = DEVICES.get(tableName(name));
  if (!row) {
    const likely = suggest(name, [...DEVICES.keys()]);
    properties.fail(`there is no device "${name}". ${likely ? `Did you mean ${likely}?` : 'See -device help.'}`);
  }
  if (!row.add) properties.fail(`${name} is not supported. ${row.note}`);
  for (const global of globals.toReversed()) {
    if (tableName(global.driver) !== tableName(name)) continue;
    properties.setDefault(global.property, global.value);
    global.isUsed = true;
  }
  row.add(parts, properties, name);
  if (row.kind === 'warned') parts.draft.warn(`-device ${name}: ${row.note}`);
  properties.take('id');
  properties.finish();
}

/** Parses `DRIVER.PROPERTY=VALUE`, or the long form `driver=...,property=...,value=...`. */
function readGlobal(option: GivenOption): Global {
  const { label } = option;
  const [, driver, property, value] = /^([^.=]+)\.([^=]+)=(.*)$/s.exec(option.value) ?? [];
  if (driver) return { label, driver, property, value };
  const list = propertiesOf(option);
  return { label, driver: list.required('driver'), property: list.required('property'), value: list.required('value') };
}

function addBoardDisplay(draft: Draft, isDefault: boolean): void {
  const { line, warn } = draft;
  const check = (option: GivenOption | undefined, types: string[]): string | undefined => {
    const type = option?.value.split(/[,=]/)[0];
    if (type === undefined || types.includes(type)) return type;
    throw new InputError(`${option?.label}: it takes ${types.join(', ')}.`);
  };
  const window = check(line.last('display'), DISPLAY_TYPES);
  if (window === undefined ? !line.has('nographic', 'vnc', 'spice', 'sdl', 'curses') : window !== 'none') {
    warn('there is no window. The monitor has `screendump`, and -nographic puts the serial port here.');
  }
  const type = check(line.last('vga'), VGA_TYPES) ?? (isDefault ? 'std' : 'none');
  if (type === 'none') return;
  if (type !== 'std') warn(`-vga ${type}: the standard VGA stands in.`);
  addDisplay(draft, new Properties('-vga', ''));
}
