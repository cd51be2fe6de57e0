/** Installing protocols on handles, and uninstalling them. */
import { type Arguments, type Cell, cell, guid, handle, type Parameter, pointer, uint32 } from '../call/parameters.js';
import { type Steps, service } from '../call/service.js';
import { type DevicePath, encodePath, readPath } from '../device-path.js';
import type { Efi } from '../efi.js';
import { signalEvent } from '../events/events.js';
import { GUIDS, type Guid, showGuid } from '../guid.js';
import { Refusal } from '../status.js';
import { type Installed, OpenMode } from './database.js';
import { connect, disconnect } from './drivers.js';
import { locateDevice } from './locate.js';

type Interfaces = readonly (readonly [Guid, number])[];

const MAX_INTERFACES_PER_CALL = 64;

/** Installs all of the interfaces or none, on a new handle if `target` is 0. Returns the handle. */
export function install(efi: Efi, target: number, interfaces: Interfaces): number {
  if (target !== 0) efi.handles.check(target);
  const handle = target || efi.newKey();
  const before = efi.handles.on(handle).length;
  try {
    for (const [guid, address] of interfaces) efi.handles.install(handle, guid, address);
  } catch (thrown) {
    for (const entry of efi.handles.on(handle).slice(before)) efi.handles.remove(entry);
    throw thrown;
  }
  for (const [guid] of interfaces) announce(efi, guid);
  return handle;
}

export function installDevice(efi: Efi, path: DevicePath, interfaces: Interfaces): number {
  return install(efi, 0, [[GUIDS.DevicePath, efi.store(encodePath(path))], ...interfaces]);
}

function announce(efi: Efi, guid: Guid): void {
  for (const registration of efi.state.handles.registrations) {
    if (registration.guid === guid) signalEvent(efi, registration.event);
  }
}

/**
 * Disconnects the drivers that use an interface. If the interface is still open afterwards, this reconnects the drivers
 * and fails the call.
 */
function* release(efi: Efi, target: number, guid: Guid, address: number): Steps<Installed> {
  efi.handles.check(target);
  const entry = efi.handles.find(target, guid);
  if (entry?.address !== address) throw new Refusal('NOT_FOUND');
  for (const { agent } of entry.openings.filter(({ mode }) => mode & OpenMode.byDriver)) {
    yield* disconnect(efi, target, agent, 0);
  }
  if (entry.openings.some(({ mode }) => mode > OpenMode.test)) {
    yield* connect(efi, target, [], 0, true);
    throw new Refusal('ACCESS_DENIED');
  }
  return entry;
}

/**
 * The variable arguments of InstallMultipleProtocolInterfaces and UninstallMultipleProtocolInterfaces: pairs of a GUID
 * and an interface, ended by a NULL.
 */
const interfaces: Parameter<Interfaces> = {
  read(efi: Efi, args: Arguments) {
    const pairs: [Guid, number][] = [];
    for (let at = pointer.read(efi, args); at !== 0; at = pointer.read(efi, args)) {
      if (pairs.length === MAX_INTERFACES_PER_CALL) throw new Refusal('INVALID_PARAMETER', 'its list has no end');
      pairs.push([efi.guest.readGuid(at), pointer.read(efi, args)]);
    }
    return pairs;
  },
  show: (pairs) => pairs.map(([guid]) => showGuid(guid)).join(', '),
};

function installInto(efi: Efi, handle: Cell, pairs: Interfaces): void {
  if (pairs.length > 0) handle.set(install(efi, handle.getPointer(), pairs));
}

export const installProtocolInterface = service(
  'InstallProtocolInterface',
  { handle: cell, guid, type: uint32, address: pointer },
  (efi, { handle, guid, type, address }) =>
    type === 0 ? installInto(efi, handle, [[guid, address]]) : 'INVALID_PARAMETER',
);

export const installMultipleProtocolInterfaces = service(
  'InstallMultipleProtocolInterfaces',
  { handle: cell, interfaces },
  (efi, { handle, interfaces }) => {
    for (const [guid, address] of interfaces) {
      if (guid !== GUIDS.DevicePath || address === 0) continue;
      if (locateDevice(efi, guid, readPath(efi.guest, address))?.rest.length === 0) return 'ALREADY_STARTED';
    }
    return installInto(efi, handle, interfaces);
  },
);

export const reinstallProtocolInterface = service(
  'ReinstallProtocolInterface',
  { handle, guid, old: pointer, address: pointer },
  function* (efi, { handle, guid, old, address }) {
    efi.handles.replace(yield* release(efi, handle, guid, old), address);
    yield* connect(efi, handle, [], 0, true);
    announce(efi, guid);
  },
);

export const uninstallProtocolInterface = service(
  'UninstallProtocolInterface',
  { handle, guid, address: pointer },
  function* (efi, { handle, guid, address }) {
    efi.handles.remove(yield* release(efi, handle, guid, address));
  },
);

export const uninstallMultipleProtocolInterfaces = service(
  'UninstallMultipleProtocolInterfaces',
  { handle, interfaces },
  function* (efi, { handle, interfaces }) {
    const entries: Installed[] = [];
    try {
      for (const [guid, address] of interfaces) entries.push(yield* release(efi, handle, guid, address));
    } catch (thrown) {
      throw thrown instanceof Refusal ? new Refusal('INVALID_PARAMETER') : thrown;
    }
    for (const entry of entries) efi.handles.remove(entry);
  },
);
