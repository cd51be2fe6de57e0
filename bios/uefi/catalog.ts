/** Lists every service of the firmware, and gives the order of the boot and runtime service tables. */

import type { MachineDescription } from '../../devices/description.js';
import { hasFullFirmware } from '../choice.js';
import { lacking, type Service } from './call/service.js';
import * as events from './events/services.js';
import * as timer from './events/timer.js';
import { exitBootServices } from './exit.js';
import * as drivers from './handles/drivers.js';
import * as install from './handles/install.js';
import * as locate from './handles/locate.js';
import * as open from './handles/open.js';
import * as image from './image/services.js';
import * as memory from './memory/services.js';
import * as miscellaneous from './miscellaneous.js';
import { DISK_SERVICES } from './protocols/block-io.js';
import { DEVICE_PATH_SERVICES } from './protocols/device-path.js';
import { FILE_SERVICES } from './protocols/file.js';
import { GRAPHICS_SERVICES } from './protocols/graphics.js';
import { INITRD_SERVICES } from './protocols/initrd.js';
import { MP_SERVICES } from './protocols/mp-services.js';
import { PCI_IO_SERVICES } from './protocols/pci-io.js';
import { RNG_SERVICES } from './protocols/rng.js';
import { TEXT_INPUT_SERVICES } from './protocols/text-input.js';
import { TEXT_OUTPUT_SERVICES } from './protocols/text-output.js';
import * as time from './runtime/time.js';
import * as variables from './runtime/variables.js';
import * as virtual from './runtime/virtual.js';
import { installConfigurationTable } from './tables.js';
import { TCG2_SERVICES } from './tcg2/protocol.js';

export const BOOT_SERVICES: readonly Service[] = [
  events.raiseTpl,
  events.restoreTpl,
  memory.allocatePages,
  memory.freePages,
  memory.getMemoryMap,
  memory.allocatePool,
  memory.freePool,
  events.createEvent,
  timer.setTimer,
  events.waitForEvent,
  events.signalEvent,
  events.closeEvent,
  events.checkEvent,
  install.installProtocolInterface,
  install.reinstallProtocolInterface,
  install.uninstallProtocolInterface,
  open.handleProtocol,
  lacking('Reserved'),
  locate.registerProtocolNotify,
  locate.locateHandle,
  locate.locateDevicePath,
  installConfigurationTable,
  image.loadImage,
  image.startImage,
  image.exit,
  image.unloadImage,
  exitBootServices,
  miscellaneous.getNextMonotonicCount,
  timer.stall,
  timer.setWatchdogTimer,
  drivers.connectController,
  drivers.disconnectController,
  open.openProtocol,
  open.closeProtocol,
  open.openProtocolInformation,
  locate.protocolsPerHandle,
  locate.locateHandleBuffer,
  locate.locateProtocol,
  install.installMultipleProtocolInterfaces,
  install.uninstallMultipleProtocolInterfaces,
  miscellaneous.calculateCrc32,
  memory.copyMem,
  memory.setMem,
  events.createEventEx,
];

export const RUNTIME_SERVICES: readonly Service[] = [
  time.getTime,
  time.setTime,
  lacking('GetWakeupTime'),
  lacking('SetWakeupTime'),
  virtual.setVirtualAddressMap,
  virtual.convertPointer,
  variables.getVariable,
  variables.getNextVariableName,
  variables.setVariable,
  miscellaneous.getNextHighMonotonicCount,
  miscellaneous.resetSystem,
  lacking('UpdateCapsule'),
  lacking('QueryCapsuleCapabilities'),
  variables.queryVariableInfo,
];

/**
 * The services that all machines have. Each has a stub in runtime memory, so adding one here could change the memory
 * map of every machine.
 */
const BASIC_SERVICES = [
  ...BOOT_SERVICES,
  ...RUNTIME_SERVICES,
  ...DEVICE_PATH_SERVICES,
  ...DISK_SERVICES,
  ...FILE_SERVICES,
  ...GRAPHICS_SERVICES,
  ...INITRD_SERVICES,
  ...RNG_SERVICES,
  ...TEXT_INPUT_SERVICES,
  ...TEXT_OUTPUT_SERVICES,
];

/** The extra services of a machine with the full firmware (see `hasFullFirmware`). */
const FULL_SERVICES = [...PCI_IO_SERVICES];

export const SERVICES: ReadonlyMap<string, Service> = new Map(
  [...BASIC_SERVICES, ...FULL_SERVICES, ...MP_SERVICES, ...TCG2_SERVICES].map((service) => [service.name, service]),
);

/** The names of the services that get a stub on this machine. */
export function serviceNames(machine: MachineDescription): string[] {
  const more = [
    ...(hasFullFirmware(machine) ? FULL_SERVICES : []),
    ...(machine.cpus > 1 ? MP_SERVICES : []),
    ...(machine.devices.some(({ type }) => type === 'tpm-tis') ? TCG2_SERVICES : []),
  ];
  return [...new Set([...BASIC_SERVICES, ...more].map(({ name }) => name))];
}
