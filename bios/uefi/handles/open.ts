/** Opening and closing protocols. */
import { concat } from '../../../common/bytes.js';
import { nativeStruct } from '../call/native-struct.js';
import { cell, guid, handle, optional, uint32 } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { Refusal } from '../status.js';
import { OpenMode } from './database.js';
import { disconnect } from './drivers.js';

const openingRecord = nativeStruct({ agent: 'word', controller: 'word', mode: 'u32', count: 'u32' });

export const handleProtocol = service(
  'HandleProtocol',
  { handle, guid, address: cell },
  (efi, { handle, guid, address }) => {
    efi.handles.check(handle);
    const entry = efi.handles.find(handle, guid);
    address.set(entry?.address ?? 0);
    return entry ? 'SUCCESS' : 'UNSUPPORTED';
  },
);

function checkOpener(efi: Efi, target: number, agent: number, controller: number, mode: number): void {
  const { byHandle, get, test, byChild, byDriver, exclusive } = OpenMode;
  const modes: number[] = [byHandle, get, test, byChild, byDriver, exclusive, byDriver | exclusive];
  if (!modes.includes(mode) || (mode === byChild && target === controller)) throw new Refusal('INVALID_PARAMETER');
  efi.handles.check(target);
  if (mode > test) efi.handles.check(agent);
  if (mode & (byChild | byDriver)) efi.handles.check(controller);
}

export const openProtocol = service(
  'OpenProtocol',
  { handle, guid, address: optional(cell), agent: handle, controller: handle, mode: uint32 },
  function* (efi, { handle, guid, address, agent, controller, mode }) {
    const result = mode === OpenMode.test ? undefined : address;
    if (!result && mode !== OpenMode.test) return 'INVALID_PARAMETER';
    checkOpener(efi, handle, agent, controller, mode);
    const entry = efi.handles.find(handle, guid);
    if (!entry) {
      result?.set(0);
      return 'UNSUPPORTED';
    }
    if (mode & (OpenMode.byDriver | OpenMode.exclusive)) {
      const drivers = entry.openings.filter((it) => it.mode & OpenMode.byDriver);
      if (drivers.some((it) => it.agent === agent && it.controller === controller && it.mode === mode)) {
        result?.set(entry.address);
        return 'ALREADY_STARTED';
      }
      if (entry.openings.some((it) => it.mode & OpenMode.exclusive)) return 'ACCESS_DENIED';
      if (mode & OpenMode.exclusive) for (const driver of drivers) yield* disconnect(efi, handle, driver.agent, 0);
      if (entry.openings.some((it) => it.mode & OpenMode.byDriver)) return 'ACCESS_DENIED';
    }
    if (efi.handles.exists(agent)) efi.handles.open(entry, agent, controller, mode);
    return result?.set(entry.address);
  },
);

export const closeProtocol = service(
  'CloseProtocol',
  { handle, guid, agent: handle, controller: handle },
  (efi, { handle, guid, agent, controller }) => {
    for (const given of [handle, agent, controller || agent]) efi.handles.check(given);
    const entry = efi.handles.find(handle, guid);
    const kept = entry?.openings.filter((it) => it.agent !== agent || it.controller !== controller) ?? [];
    if (!entry || kept.length === entry.openings.length) return 'NOT_FOUND';
    entry.openings = kept;
    return 'SUCCESS';
  },
);

export const openProtocolInformation = service(
  'OpenProtocolInformation',
  { handle, guid, buffer: cell, count: cell },
  (efi, { handle, guid, buffer, count }) => {
    const entry = efi.handles.find(handle, guid);
    if (!entry) return 'NOT_FOUND';
    buffer.set(efi.store(concat(entry.openings.map((opening) => openingRecord[efi.bits].encode(opening)))));
    return count.set(entry.openings.length);
  },
);
