/** Checks a description, and loads the code of the devices that it names. */
import { isKnownFeature } from '../common/cpu-features.js';
import { InputError } from '../common/input-error.js';
import { MAX_MEMORY, MIN_MEMORY } from '../common/physical-map.js';
import { BOARDS, isBoardName } from './boards/index.js';
import type { DeviceDescription, MachineDescription } from './description.js';
import { type AcpiFragment, type DeviceType, text, upTo } from './device-type.js';
import type { BoardLayout } from './layout.js';
import { DEVICE_TYPES } from './registry.js';

export const MAX_CPUS = 64;
const MAX_DEVICES = 256;

/** A description that has been checked, with the code of its devices loaded. */
export interface Hardware {
  description: MachineDescription;
  layout: BoardLayout;
  devices: { type: DeviceType; description: DeviceDescription }[];
  /** What the devices add to the firmware's tables. */
  acpi: AcpiFragment[];
}

/**
 * Validates a description and loads its devices' code. `source` is the name of the file that the description came from,
 * for error messages.
 */
export async function loadHardware(description: MachineDescription, source = 'the machine'): Promise<Hardware> {
  const damaged = (what: string): never => {
    throw new InputError(`${source} is damaged: its description of the machine has a bad value for ${what}.`);
  };
  const unknown = (what: string, name: unknown): never => {
    const quoted = JSON.stringify(name);
    throw new InputError(`${source} needs the ${what} ${quoted}, which this zeropage does not have. Upgrade zeropage.`);
  };

  const { board, cpu, cpus, memory, devices: listed, bootOrder = [], ...rest } = description;
  for (const name of Object.keys(rest)) unknown('machine setting', name);
  if (!isBoardName(board)) return unknown('board', board);
  if (!text(cpu?.model) || !Array.isArray(cpu.features)) damaged('the CPU');
  for (const feature of cpu.features) if (!isKnownFeature(feature)) unknown('CPU feature', feature);
  if (!upTo(MAX_CPUS)(cpus) || cpus === 0) damaged('the number of CPUs');
  if (!upTo(MAX_MEMORY)(memory) || memory < MIN_MEMORY) damaged('the memory');
  if (!Array.isArray(listed) || listed.length > MAX_DEVICES) damaged('the devices');
  if (!Array.isArray(bootOrder) || bootOrder.length > MAX_DEVICES || !bootOrder.every(text)) damaged('the boot order');

  const ids = new Set<string>();
  const devices: Hardware['devices'] = [];
  for (const device of listed) {
    const { type: name, id, ...properties } = device ?? damaged('a device');
    if (!Object.hasOwn(DEVICE_TYPES, name)) unknown('device', name);
    if (!text(id) || ids.has(id)) damaged(`the id of its ${name}`);
    ids.add(id);
    const entry = DEVICE_TYPES[name];
    const type = typeof entry === 'function' ? await entry() : entry;
    for (const key of Object.keys(properties))
      if (!Object.hasOwn(type.properties, key)) unknown(`${name} setting`, key);
    for (const [key, isValid] of Object.entries(type.properties)) if (!isValid(device[key])) damaged(`${id}.${key}`);
    devices.push({ type, description: device });
  }
  const { layout } = BOARDS[board];
  const acpi = devices.flatMap(({ type, description: device }) => type.acpi?.(device, layout) ?? []);
  return { description, layout, devices, acpi };
}
