/** The UEFI driver model, for drivers that the guest loads. The firmware's own devices need no drivers. */
import { nativeStruct } from '../call/native-struct.js';
import { boolean, handle, pointer } from '../call/parameters.js';
import { callGuest, type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import type { Status } from '../status.js';
import { type Opening, OpenMode } from './database.js';

const driverBinding = nativeStruct({
  supported: 'word',
  start: 'word',
  stop: 'word',
  version: 'u32',
  image: 'word',
  handle: 'word',
});

const MAX_PREFERRED_DRIVERS = 64;

function openings(efi: Efi, controller: number, mode: number): Opening[] {
  return efi.handles.on(controller).flatMap((entry) => entry.openings.filter((it) => it.mode & mode));
}

function childrenOf(efi: Efi, controller: number, driver?: number): number[] {
  const links = openings(efi, controller, OpenMode.byChild).filter(({ agent }) => !driver || agent === driver);
  return [...new Set(links.map((link) => link.controller))];
}

/**
 * Offers a controller to each driver, and returns whether any started. Drivers from the `preferred` images come first,
 * and the rest follow in descending order of version.
 */
function* startDrivers(efi: Efi, controller: number, preferred: readonly number[], path: number): Steps<boolean> {
  const rank = (image: number): number => (preferred.includes(image) ? preferred.indexOf(image) : preferred.length);
  const waiting = efi.handles
    .withProtocol(GUIDS.DriverBinding)
    .map(({ address }) => ({ address, ...efi.guest.readStruct(driverBinding[efi.bits], address) }))
    .sort((left, right) => rank(left.image) - rank(right.image) || right.version - left.version);
  let started = false;
  for (let index = 0; index < waiting.length; index++) {
    const { address, supported, start } = waiting[index];
    if ((yield* callGuest(supported, address, controller, path)) !== 'SUCCESS') continue;
    if ((yield* callGuest(start, address, controller, path)) === 'SUCCESS') started = true;
    // Start over with the remaining drivers. One that declined the controller before may accept it now, as the driver
    // that just started may have added protocols to it.
    waiting.splice(index, 1);
    index = -1;
  }
  return started;
}

export function* connect(
  efi: Efi,
  controller: number,
  preferred: readonly number[],
  path: number,
  recursive: boolean,
): Steps<Status> {
  const started = yield* startDrivers(efi, controller, preferred, path);
  // Iterating a Set also visits the members that are added during the loop, each of them once.
  const family = new Set(recursive ? [controller] : []);
  for (const member of family) {
    if (member !== controller) yield* startDrivers(efi, member, [], 0);
    for (const child of childrenOf(efi, member)) family.add(child);
  }
  return started ? 'SUCCESS' : 'NOT_FOUND';
}

/**
 * Stops a controller's drivers. A `driver` of 0 means every driver that manages the controller, and a `child` of 0
 * means all the children of those drivers.
 */
export function* disconnect(efi: Efi, controller: number, driver: number, child: number): Steps<Status> {
  const managers = new Set(openings(efi, controller, OpenMode.byDriver).map(({ agent }) => agent));
  let status: Status = 'SUCCESS';
  for (const manager of managers) {
    if (driver !== 0 && manager !== driver) continue;
    const address = efi.handles.find(manager, GUIDS.DriverBinding)?.address;
    if (!address) return 'INVALID_PARAMETER';
    const { stop } = efi.guest.readStruct(driverBinding[efi.bits], address);
    const children = childrenOf(efi, controller, manager);
    const leaving = children.filter((it) => child === 0 || it === child);
    let stopped = true;
    if (leaving.length > 0) {
      const list = efi.store(efi.guest.encodeWords(leaving));
      stopped = (yield* callGuest(stop, address, controller, leaving.length, list)) === 'SUCCESS';
      efi.pool.release(list);
    }
    if (stopped && leaving.length === children.length && (child === 0 || leaving.length > 0)) {
      stopped = (yield* callGuest(stop, address, controller, 0, 0)) === 'SUCCESS';
    }
    if (!stopped) status = 'DEVICE_ERROR';
  }
  return status;
}

export const connectController = service(
  'ConnectController',
  { controller: handle, drivers: pointer, path: pointer, recursive: boolean },
  (efi, { controller, drivers, path, recursive }) => {
    efi.handles.check(controller);
    const preferred: number[] = [];
    while (drivers !== 0 && preferred.length < MAX_PREFERRED_DRIVERS) {
      const image = efi.guest.readWord(drivers, preferred.length);
      if (image === 0) break;
      preferred.push(image);
    }
    return connect(efi, controller, preferred, path, recursive);
  },
);

export const disconnectController = service(
  'DisconnectController',
  { controller: handle, driver: handle, child: handle },
  (efi, { controller, driver, child }) => {
    for (const given of [controller, driver || controller, child || controller]) efi.handles.check(given);
    return disconnect(efi, controller, driver, child);
  },
);
