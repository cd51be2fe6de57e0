/** GUIDs are held as their usual lower-case text. */
import { fromHex } from '../../common/bytes.js';

export type Guid = string;

export const GUID_SIZE = 16;

export const GUIDS = {
  // Protocols that the firmware installs or calls.
  BlockIo: '964e5b21-6459-11d2-8e39-00a0c969723b',
  DevicePath: '09576e91-6d3f-11d2-8e39-00a0c969723b',
  DevicePathToText: '8b843e20-8132-4852-90cc-551a4e4a7f1c',
  DevicePathUtilities: '0379be4e-d706-437d-b037-edb82fb772a4',
  DiskIo: 'ce345171-ba0b-11d2-8e4f-00a0c969723b',
  DriverBinding: '18a031ab-b443-4d1a-a5c0-0c09261e9f71',
  GraphicsOutput: '9042a9de-23dc-4a38-96fb-7aded080516a',
  LoadedImage: '5b1b31a1-9562-11d2-8e3f-00a0c969723b',
  LoadedImageDevicePath: 'bc62157e-3e33-4fec-9920-2d3b36d750df',
  LoadFile: '56ec3091-954c-11d2-8e3f-00a0c969723b',
  LoadFile2: '4006c0c1-fcb3-403e-996d-4a6c8724e06d',
  PciIo: '4cf5b200-68b8-4ca5-9eec-b23e3f50029a',
  MpServices: '3fdda605-a76e-4f46-ad29-12f4531b3d08',
  Rng: '3152bca5-eade-433d-862e-c01cdc291f44',
  SimpleFileSystem: '964e5b22-6459-11d2-8e39-00a0c969723b',
  SimpleTextInput: '387477c1-69c7-11d2-8e39-00a0c969723b',
  SimpleTextInputEx: 'dd9e7534-7762-4698-8c14-f58517a625aa',
  SimpleTextOutput: '387477c2-69c7-11d2-8e39-00a0c969723b',
  Tcg2: '607f766c-7455-42be-930b-e4d76db2720f',

  // Protocols that loaders look for and this machine lacks, named for the trace.
  ConsoleControl: 'f42f7782-012e-4c12-9956-49f94304f721',
  MemoryAttribute: 'f4560cf6-40ec-4b4a-a192-bf1d57d0b189',
  SerialIo: 'bb25cf6f-f1d4-11d2-9a0c-0090273fc1fd',
  ShimLock: '605dab50-e046-4300-abb6-3dd810dd8b23',
  SimpleNetwork: 'a19832b9-ac25-11d3-9a2d-0090273fc14d',
  Tcg: 'f541796d-a62e-4954-a775-9584f61b9cdd',
  UgaDraw: '982c298b-f4fa-41cb-b838-77aa688fb839',

  // Configuration tables.
  Acpi20Table: '8868e871-e4f1-11d3-bc22-0080c73c8881',
  SecureLaunchTable: '877a9b2a-0385-45d1-a034-9dac9c9e565f',
  Tcg2FinalEvents: '1e2ed096-30e2-4254-bd89-863bbef82325',
  SmbiosTable: 'eb9d2d31-2d88-11d3-9a16-0090273fc14d',

  // Event groups.
  BeforeExitBootServices: '8be0e274-3970-4b44-80c5-1ab9502f3bfc',
  ExitBootServices: '27abf055-b1b8-4c26-8048-748f37baa2df',
  MemoryMapChange: '78bee926-692f-48fd-9edb-01422ef0d7ab',
  VirtualAddressChange: '13fa7698-c831-49c7-87ea-8f43fcc25196',

  // Other GUIDs.
  EspPartition: 'c12a7328-f81f-11d2-ba4b-00a0c93ec93b',
  FileInfo: '09576e92-6d3f-11d2-8e39-00a0c969723b',
  FileSystemInfo: '09576e93-6d3f-11d2-8e39-00a0c969723b',
  GlobalVariable: '8be4df61-93ca-11d2-aa0d-00e098032b8c',
  LinuxInitrdMedia: '5568e427-68fc-4f3d-ac74-ca555231cc68',
  RngRaw: 'e43176d7-b6e8-4827-b784-7ffdc4b68561',
  VolumeLabel: 'db47d7d3-fe81-11d3-9a35-0090273fc14d',

  // Our own vendor GUIDs, for devices that are not on any bus.
  ZeropageConsole: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a01',
  ZeropageDisk: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a02',
  ZeropageEsp: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a03',
  ZeropageKernel: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a04',
  ZeropageGraphics: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a05',
  ZeropageDrives: '7e60ba6e-51c2-4d07-9a3b-1c84f5d20a06',
} as const;

const NAMES = new Map<Guid, string>(Object.entries(GUIDS).map(([name, guid]) => [guid, name]));

/**
 * The order of a GUID's bytes in memory, where its first three groups are little-endian. This permutation is its own
 * inverse, so it serves both to encode and to decode.
 */
const BYTE_ORDER = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];

export function encodeGuid(guid: Guid): Uint8Array {
  const bytes = fromHex(guid);
  return Uint8Array.from(BYTE_ORDER, (index) => bytes[index]);
}

export function decodeGuid(bytes: Uint8Array): Guid {
  const digits = BYTE_ORDER.map((index) => bytes[index].toString(16).padStart(2, '0')).join('');
  return digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function showGuid(guid: Guid): string {
  return NAMES.get(guid) ?? guid;
}
