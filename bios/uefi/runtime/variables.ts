/** The runtime services for variables. */
import { cString } from '../../../common/bytes.js';
import { buffer, cell, cell32, cell64, guid, optional, pointer, size, text, uint32 } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { encodeGuid, GUIDS } from '../guid.js';
import { encodeUcs2 } from '../ucs2.js';
import { Attribute, MAX_VARIABLE_SIZE, STORE_SIZE, type Variable, VariableStore } from './variable-store.js';

function storeOf(efi: Efi): VariableStore {
  return new VariableStore(efi.lasting.variables, efi.state.phase !== 'boot');
}

/** The variables after a reset: the non-volatile ones from before, and those that describe the firmware. */
export function variablesAfterReset(before: readonly Variable[]): Variable[] {
  const own = {
    SecureBoot: Uint8Array.of(0),
    // No platform key is enrolled, which the specification calls setup mode.
    SetupMode: Uint8Array.of(1),
    OsIndicationsSupported: new Uint8Array(8),
    PlatformLangCodes: cString('en-US'),
    PlatformLang: cString('en-US'),
  };
  const attributes = Attribute.bootAccess | Attribute.runtimeAccess;
  return [
    ...Object.entries(own).map(([name, data]) => ({
      name,
      guid: GUIDS.GlobalVariable,
      attributes,
      data,
      readOnly: true,
    })),
    ...before.filter((variable) => variable.attributes & Attribute.nonVolatile),
  ];
}

export const getVariable = service(
  'GetVariable',
  { name: text, guid, attributes: optional(cell32), size: cell, data: pointer },
  (efi, { name, guid, attributes, size, data }) => {
    const variable = storeOf(efi).get({ name, guid });
    efi.platform.idle(efi.guest.takeBytesMoved());
    attributes?.set(variable.attributes);
    size.require(variable.data.length);
    if (data === 0) return 'INVALID_PARAMETER';
    efi.guest.write(data, variable.data);
    // Guest time normally passes for each byte that a service writes, but none may pass for SetupMode, which Linux's
    // EFI stub reads on every boot. zeropage's first release answered NOT_FOUND and wrote nothing. Extra time could
    // change a kernel's instruction count, which must stay as it was in that release.
    if (name === 'SetupMode') efi.guest.takeBytesMoved();
    return 'SUCCESS';
  },
);

export const getNextVariableName = service(
  'GetNextVariableName',
  { size: cell, name: buffer, guid: buffer },
  (efi, { size, name, guid }) => {
    const next = storeOf(efi).next({ name: efi.guest.readText(name), guid: efi.guest.readGuid(guid) });
    const encoded = encodeUcs2(next.name);
    size.require(encoded.length);
    efi.guest.write(name, encoded);
    efi.guest.write(guid, encodeGuid(next.guid));
  },
);

export const setVariable = service(
  'SetVariable',
  { name: text, guid, attributes: uint32, size, data: pointer },
  (efi, { name, guid, attributes, size, data }) => {
    if (size > MAX_VARIABLE_SIZE || (size > 0 && data === 0)) return 'INVALID_PARAMETER';
    return storeOf(efi).set({ name, guid }, attributes, efi.guest.read(data, size));
  },
);

export const queryVariableInfo = service(
  'QueryVariableInfo',
  { attributes: uint32, total: cell64, remaining: cell64, largest: cell64 },
  (efi, { attributes, total, remaining, largest }) => {
    remaining.set(storeOf(efi).remaining(attributes));
    total.set(STORE_SIZE);
    largest.set(MAX_VARIABLE_SIZE);
  },
);
