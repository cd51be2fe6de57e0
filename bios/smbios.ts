/** SMBIOS 2.8: the structures that name the machine and describe its processor and memory. */
import { checksum, concat, cString, fromHex, littleEndian } from '../common/bytes.js';
import { InputError } from '../common/input-error.js';
import { KIB, MIB } from '../common/numbers.js';
import { HIGH_MEMORY } from '../common/physical-map.js';
import { ascii, struct, u8, u16, u32 } from '../common/struct.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import type { DeviceDescription } from '../devices/description.js';
import type { RamSplit } from './memory-map.js';

export interface SmbiosTables {
  entryPoint: Uint8Array;
  table: Uint8Array;
}

/** Linux uses the year of this date to decide whether to enable its workarounds for old firmware. */
export const FIRMWARE_DATE = '01/01/2026';

/** Our UEFI keeps the table in one page, whose first 256 bytes are for the entry point. */
const LARGEST_OWN_TABLE = 4096 - 256;
const VENDOR = 'zeropage';
const VERSION = '1.0';
/** The default UUID is fixed, so that runs are repeatable. */
const SYSTEM_UUID = fromHex('6f72657a 6170 6547 8000 000000000001');

const entryPoint = struct({
  anchor: ascii(0, 4),
  checksum: u8(4),
  length: u8(5),
  major: u8(6),
  minor: u8(7),
  largestStructure: u16(8),
  dmiAnchor: ascii(16, 5),
  dmiChecksum: u8(21),
  tableLength: u16(22),
  tableAddress: u32(24),
  structureCount: u16(28),
  bcdRevision: u8(30),
});

/**
 * The value of a structure's field: a string or raw bytes. A string is stored after the structure, and the field holds
 * the string's number. An empty string gets the number 0.
 */
type Value = string | ArrayLike<number>;

const word = (value: number): Uint8Array => littleEndian(value, 2);
const dword = (value: number): Uint8Array => littleEndian(value, 4);

const OTHER = 1;
const UNKNOWN = 2;
const NONE = 3;
const SAFE = 3;
const NO_HANDLE = word(0xffff);
const NO_ERROR_STRUCTURE = word(0xfffe);
const MEMORY_ARRAY = 16;

function handle(type: number, index = 0): Uint8Array {
  return word((type << 8) | index);
}

/**
 * Encodes one SMBIOS structure. The fields are laid out in the order given, and their names serve only as
 * documentation.
 */
function structure(type: number, fields: Record<string, Value>, index = 0): Uint8Array {
  const strings: Uint8Array[] = [];
  const body = concat(
    Object.values(fields).map((value) =>
      typeof value === 'string' ? [value ? strings.push(cString(value)) : 0] : value,
    ),
  );
  return concat([[type, 4 + body.length], handle(type, index), body, ...strings, strings.length ? [0] : [0, 0]]);
}

/** The SMBIOS fields that the user has set in the machine's description. common/smbios-fields.ts lists their names. */
class GivenFields {
  constructor(private readonly devices: readonly DeviceDescription[]) {}

  of(type: number): Record<string, string | undefined> {
    return Object.fromEntries(this.entries(type));
  }

  entries(type: number): [field: string, text: string][] {
    const fields = this.devices.filter((device) => device.type === 'smbios-field' && device.table === type);
    return fields.map(({ field, text }) => [String(field), String(text)]);
  }
}

/** The first three parts of a UUID are stored little-endian. */
function encodeUuid(text: string): Uint8Array {
  const bytes = new Uint8Array(16);
  bytes.set(
    fromHex(
      text
        .replace(/[^\da-f]/gi, '')
        .padEnd(32, '0')
        .slice(0, 32),
    ),
  );
  for (const part of [bytes.subarray(0, 4), bytes.subarray(4, 6), bytes.subarray(6, 8)]) part.reverse();
  return bytes;
}

function firmwareInformation(uefi: boolean, given: GivenFields): Uint8Array {
  const { vendor = VENDOR, version = VERSION, date = FIRMWARE_DATE } = given.of(0);
  const [pci, acpi, uefiSupported, virtualMachine] = [1 << 7, 1 << 0, 1 << 3, 1 << 4];
  return structure(0, {
    vendor,
    version,
    startingSegment: word(uefi ? 0 : 0xf000),
    date,
    romSize: [0],
    characteristics: littleEndian(pci, 8),
    extensions: [acpi, virtualMachine | (uefi ? uefiSupported : 0)],
    release: [1, 0],
    controllerRelease: [0xff, 0xff],
  });
}

function systemInformation(given: GivenFields): Uint8Array[] {
  const [system, chassis] = [given.of(1), given.of(3)];
  const powerSwitch = 6;
  return [
    structure(1, {
      manufacturer: system.manufacturer ?? VENDOR,
      product: system.product ?? 'PC',
      version: system.version ?? VERSION,
      serialNumber: system.serial ?? '',
      uuid: system.uuid ? encodeUuid(system.uuid) : SYSTEM_UUID,
      wakeUpType: [powerSwitch],
      sku: system.sku ?? '',
      family: system.family ?? '',
    }),
    structure(3, {
      manufacturer: chassis.manufacturer ?? VENDOR,
      type: [OTHER],
      version: chassis.version ?? VERSION,
      serialNumber: chassis.serial ?? '',
      assetTag: chassis.asset ?? '',
      states: [SAFE, SAFE, SAFE],
      security: [UNKNOWN],
      oemDefined: dword(0),
      heightCordsAndElements: [0, 0, 0, 0],
      sku: chassis.sku ?? '',
    }),
  ];
}

/**
 * The baseboard (type 2) and OEM strings (type 11) structures. Each exists only if the user has set one of its fields.
 */
function optionalStructures(given: GivenFields): Uint8Array[] {
  const [hostingBoard, motherboard] = [1, 0x0a];
  const { manufacturer = '', product = '', version = '', serial = '', asset = '', location = '' } = given.of(2);
  const board = { manufacturer, product, version, serial, asset, features: [hostingBoard], location };
  const strings = given.entries(11).map(([, text]) => cString(text));
  return [
    ...(given.entries(2).length > 0
      ? [structure(2, { ...board, chassis: handle(3), type: [motherboard], objects: [0] })]
      : []),
    ...(strings.length > 0 ? [concat([[11, 5], handle(11), [strings.length], ...strings, [0]])] : []),
  ];
}

/** The processor structure (type 4), which presents the machine's CPUs as the cores of one socket. */
function processorInformation(cpus: number): Uint8Array {
  const [centralProcessor, populatedAndEnabled, has64Bits, multiCore] = [3, 0x41, 1 << 2, 1 << 3];
  const megahertz = word(TICKS_PER_SECOND / 1e6);
  return structure(4, {
    socket: 'CPU 0',
    type: [centralProcessor],
    family: [OTHER],
    manufacturer: VENDOR,
    id: littleEndian(0, 8),
    version: '',
    voltage: [0],
    externalClock: word(0),
    maxSpeed: megahertz,
    currentSpeed: megahertz,
    status: [populatedAndEnabled],
    upgrade: [OTHER],
    caches: concat([NO_HANDLE, NO_HANDLE, NO_HANDLE]),
    serialNumber: '',
    assetTag: '',
    partNumber: '',
    coresEnabledAndThreads: [cpus, cpus, cpus],
    characteristics: word(has64Bits | (cpus > 1 ? multiCore : 0)),
    family2: word(OTHER),
  });
}

/** A memory device's Size field has 15 bits. This value means that the real size is in the Extended Size field. */
const SEE_EXTENDED_SIZE = 0x7fff;

function memoryInformation(ram: RamSplit): Uint8Array[] {
  const [systemMemory, dimm, randomAccess] = [3, 9, 7];
  const total = ram.low + ram.high;
  const mebibytes = Math.floor(total / MIB);
  const array = structure(MEMORY_ARRAY, {
    location: [OTHER],
    use: [systemMemory],
    errorCorrection: [NONE],
    capacity: dword(total / KIB),
    errors: NO_ERROR_STRUCTURE,
    devices: word(1),
    extendedCapacity: littleEndian(0, 8),
  });
  const device = structure(17, {
    array: handle(MEMORY_ARRAY),
    errors: NO_ERROR_STRUCTURE,
    totalWidth: word(64),
    dataWidth: word(64),
    size: word(Math.min(mebibytes, SEE_EXTENDED_SIZE)),
    formFactor: [dimm],
    set: [0],
    locator: 'DIMM 0',
    bank: '',
    type: [randomAccess],
    typeDetail: word(1 << OTHER),
    speed: word(0),
    manufacturer: VENDOR,
    serialNumber: '',
    assetTag: '',
    partNumber: '',
    rank: [0],
    extendedSize: dword(mebibytes < SEE_EXTENDED_SIZE ? 0 : mebibytes),
    configuredSpeed: word(0),
    voltages: littleEndian(0, 6),
  });
  const mapped = (start: number, size: number, index: number): Uint8Array =>
    structure(
      19,
      {
        firstKib: dword(start / KIB),
        lastKib: dword((start + size) / KIB - 1),
        array: handle(MEMORY_ARRAY),
        partitionWidth: [1],
        extendedAddresses: littleEndian(0, 16),
      },
      index,
    );
  return [array, device, mapped(0, ram.low, 0), ...(ram.high ? [mapped(HIGH_MEMORY, ram.high, 1)] : [])];
}

export function buildSmbios(
  ram: RamSplit,
  tableAddress: number,
  { uefi, cpus = 1, devices = [] }: { uefi: boolean; cpus?: number; devices?: readonly DeviceDescription[] },
): SmbiosTables {
  const given = new GivenFields(devices);
  const structures = [
    firmwareInformation(uefi, given),
    ...systemInformation(given),
    ...optionalStructures(given),
    processorInformation(cpus),
    ...memoryInformation(ram),
    structure(32, { reserved: littleEndian(0, 6), bootStatus: [0] }),
    structure(127, {}),
  ];
  const table = concat(structures);
  // With stock firmware `tableAddress` is 0, because that firmware finds room for the table itself.
  const limit = tableAddress ? LARGEST_OWN_TABLE : 0xffff;
  if (table.length > limit)
    throw new InputError(`the SMBIOS table has ${table.length} bytes, and the limit is ${limit}.`);
  const entry = entryPoint.encode({
    anchor: '_SM_',
    length: entryPoint.size,
    major: 2,
    minor: 8,
    largestStructure: Math.max(...structures.map(({ length }) => length)),
    dmiAnchor: '_DMI_',
    tableLength: table.length,
    tableAddress,
    structureCount: structures.length,
    bcdRevision: 0x28,
  });
  entryPoint.write(entry, { dmiChecksum: checksum(entry.subarray(entryPoint.fields.dmiAnchor.offset)) });
  entryPoint.write(entry, { checksum: checksum(entry) });
  return { entryPoint: entry, table };
}
