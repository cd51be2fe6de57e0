/** The system table, the two tables of services, and the configuration tables. */
import { concat } from '../../common/bytes.js';
import { crc32 } from '../../common/crc32.js';
import { ascii, struct, u32 } from '../../common/struct.js';
import { nativeStruct } from './call/native-struct.js';
import { guid, pointer } from './call/parameters.js';
import { service } from './call/service.js';
import type { Efi } from './efi.js';
import { signalGroup } from './events/events.js';
import { encodeGuid, type Guid } from './guid.js';
import { Refusal } from './status.js';

/** UEFI 2.7. */
const REVISION = (2 << 16) | 70;

export const tableHeader = struct({ signature: ascii(0, 8), revision: u32(8), size: u32(12), crc: u32(16) }, 24);

/** The fields of EFI_SYSTEM_TABLE that follow its header. */
const systemTable = nativeStruct({
  vendor: 'word',
  firmwareRevision: 'u32',
  inputHandle: 'word',
  input: 'word',
  outputHandle: 'word',
  output: 'word',
  errorHandle: 'word',
  error: 'word',
  runtimeServices: 'word',
  bootServices: 'word',
  configurationCount: 'word',
  configuration: 'word',
});

export type SystemTable = ReturnType<(typeof systemTable)[64]['read']>;

/** The array of configuration tables has one page. It cannot be reallocated, because runtime memory must not move. */
const MAX_CONFIGURATION_TABLES = 128;

export function encodeTable(signature: string, body: Uint8Array): Uint8Array {
  const header = tableHeader.encode({ signature, revision: REVISION, size: tableHeader.size + body.length });
  const bytes = concat([header, body]);
  tableHeader.write(bytes, { crc: crc32(bytes) });
  return bytes;
}

export function readSystemTable(efi: Efi): SystemTable {
  return efi.guest.readStruct(systemTable[efi.bits], efi.state.tables.system + tableHeader.size);
}

export function updateSystemTable(efi: Efi, changes: Partial<SystemTable>): void {
  const body = systemTable[efi.bits].encode({ ...readSystemTable(efi), ...changes });
  efi.guest.write(efi.state.tables.system, encodeTable('IBI SYST', body));
}

/** Adds or replaces a configuration table. An address of 0 removes the table. */
export function setConfigurationTable(efi: Efi, guid: Guid, address: number): void {
  const { entries, configuration } = efi.state.tables;
  const index = entries.findIndex((entry) => entry.guid === guid);
  if (index < 0 && address === 0) throw new Refusal('NOT_FOUND');
  if (index < 0 && entries.length >= MAX_CONFIGURATION_TABLES) throw new Refusal('OUT_OF_RESOURCES');
  if (address === 0) entries.splice(index, 1);
  else entries[index < 0 ? entries.length : index] = { guid, address };
  const encoded = entries.flatMap((entry) => [encodeGuid(entry.guid), efi.guest.encodeWords([entry.address])]);
  efi.guest.write(configuration, concat(encoded));
  updateSystemTable(efi, { configuration, configurationCount: entries.length });
  signalGroup(efi, guid);
}

export const installConfigurationTable = service(
  'InstallConfigurationTable',
  { guid, table: pointer },
  (efi, { guid, table }) => setConfigurationTable(efi, guid, table),
);
