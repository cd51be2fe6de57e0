/** Finding handles and protocols. */
import { concat } from '../../../common/bytes.js';
import { cell, enumeration, guid, handle, optional, pointer } from '../call/parameters.js';
import { service } from '../call/service.js';
import { type DevicePath, pathLength, readPath, startsWith } from '../device-path.js';
import type { Efi } from '../efi.js';
import { findEvent } from '../events/events.js';
import { encodeGuid, GUID_SIZE, GUIDS, type Guid } from '../guid.js';
import { Refusal } from '../status.js';
import type { Installed, Registration } from './database.js';

const SEARCHES = ['AllHandles', 'ByRegisterNotify', 'ByProtocol'];
const MAX_REGISTRATIONS = 256;

export function devicePathOf(efi: Efi, device: number): DevicePath | undefined {
  const address = efi.handles.find(device, GUIDS.DevicePath)?.address;
  return address ? readPath(efi.guest, address) : undefined;
}

/** Among the devices with a protocol, finds the one whose path is the longest prefix of `path`. */
export function locateDevice(efi: Efi, guid: Guid, path: DevicePath): (Installed & { rest: DevicePath }) | undefined {
  let best: (Installed & { rest: DevicePath }) | undefined;
  for (const entry of efi.handles.withProtocol(guid)) {
    const prefix = devicePathOf(efi, entry.handle);
    if (!prefix || !startsWith(path, prefix)) continue;
    const rest = path.slice(prefix.length);
    if (!best || rest.length < best.rest.length) best = { ...entry, rest };
  }
  return best;
}

function findRegistration(efi: Efi, key: number): Registration {
  const registration = efi.state.handles.registrations.find((it) => it.key === key);
  if (!registration) throw new Refusal('INVALID_PARAMETER');
  return registration;
}

/**
 * Calls `deliver` with the handles that a search finds. A ByRegisterNotify search finds one new handle at a time. That
 * handle counts as reported only if `deliver` does not throw, so a caller whose buffer was too small can try again.
 */
function search(efi: Efi, type: number, guid: Guid | undefined, key: number, deliver: (found: number[]) => void): void {
  const deliverSome = (found: number[]): void => {
    if (found.length === 0) throw new Refusal('NOT_FOUND');
    deliver(found);
  };
  if (SEARCHES[type] === 'AllHandles') {
    deliverSome(efi.handles.all());
  } else if (SEARCHES[type] === 'ByProtocol' && guid) {
    deliverSome(efi.handles.withProtocol(guid).map((entry) => entry.handle));
  } else if (SEARCHES[type] === 'ByRegisterNotify') {
    const registration = findRegistration(efi, key);
    const next = efi.handles.nextFor(registration);
    deliverSome(next ? [next.handle] : []);
    registration.seen = next?.serial ?? registration.seen;
  } else {
    throw new Refusal('INVALID_PARAMETER');
  }
}

const query = { type: enumeration(SEARCHES), guid: optional(guid), key: pointer };

export const locateHandle = service(
  'LocateHandle',
  { ...query, size: cell, buffer: pointer },
  (efi, { type, guid, key, size, buffer }) =>
    search(efi, type, guid, key, (found) => {
      size.require(found.length * efi.guest.wordSize);
      efi.guest.write(buffer, efi.guest.encodeWords(found));
    }),
);

export const locateHandleBuffer = service(
  'LocateHandleBuffer',
  { ...query, count: cell, buffer: cell },
  (efi, { type, guid, key, count, buffer }) => {
    count.set(0);
    buffer.set(0);
    search(efi, type, guid, key, (found) => {
      buffer.set(efi.store(efi.guest.encodeWords(found)));
      count.set(found.length);
    });
  },
);

export const locateProtocol = service(
  'LocateProtocol',
  { guid, registration: optional(pointer), address: cell },
  (efi, args) => {
    const registration = args.registration === undefined ? undefined : findRegistration(efi, args.registration);
    const entry = registration ? efi.handles.nextFor(registration) : efi.handles.withProtocol(args.guid).at(0);
    args.address.set(entry?.address ?? 0);
    if (entry && registration) registration.seen = entry.serial;
    return entry ? 'SUCCESS' : 'NOT_FOUND';
  },
);

export const locateDevicePath = service(
  'LocateDevicePath',
  { guid, path: cell, device: optional(cell) },
  (efi, { guid, path, device }) => {
    const start = path.getPointer();
    const whole = readPath(efi.guest, start);
    const found = locateDevice(efi, guid, whole);
    if (!found) return 'NOT_FOUND';
    if (!device) return 'INVALID_PARAMETER';
    device.set(found.handle);
    return path.set(start + pathLength(whole) - pathLength(found.rest));
  },
);

export const protocolsPerHandle = service(
  'ProtocolsPerHandle',
  { handle, buffer: cell, count: cell },
  (efi, { handle, buffer, count }) => {
    efi.handles.check(handle);
    const guids = efi.handles.on(handle).map((entry) => encodeGuid(entry.guid));
    // The GUIDs are in the same block of EFI pool memory as the array of pointers to them, so the caller's one FreePool
    // frees both.
    const pointersSize = guids.length * efi.guest.wordSize;
    const address = efi.store(concat([new Uint8Array(pointersSize), ...guids]));
    efi.guest.write(
      address,
      efi.guest.encodeWords(guids.map((_, index) => address + pointersSize + index * GUID_SIZE)),
    );
    buffer.set(address);
    count.set(guids.length);
  },
);

export const registerProtocolNotify = service(
  'RegisterProtocolNotify',
  { guid, event: pointer, registration: cell },
  (efi, { guid, event, registration }) => {
    findEvent(efi, event);
    const { registrations } = efi.state.handles;
    if (registrations.length >= MAX_REGISTRATIONS) return 'OUT_OF_RESOURCES';
    const key = efi.newKey();
    registration.set(key);
    registrations.push({ key, guid, event, seen: 0 });
    return 'SUCCESS';
  },
);
