/**
 * The variables Boot####, BootOrder and BootNext (UEFI Specification 2.7, section 3.1), and the programs that they
 * name.
 */

import { inBootOrder } from '../../../common/boot-order.js';
import { concat, littleEndian } from '../../../common/bytes.js';
import { readNumber } from '../../../common/little-endian.js';
import { struct, u16, u32 } from '../../../common/struct.js';
import { type DevicePath, decodePath, encodePath, fileName, NodeKind, startsWith } from '../device-path.js';
import { type BlockDevice, drivePath } from '../disk/drives.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { devicePathOf } from '../handles/locate.js';
import { Attribute } from '../runtime/variable-store.js';
import { decodeUcs2, encodeUcs2 } from '../ucs2.js';

/** The program that firmware loads from a volume if the boot option names no file. */
export const DEFAULT_PROGRAMS = { 64: '\\EFI\\BOOT\\BOOTX64.EFI', 32: '\\EFI\\BOOT\\BOOTIA32.EFI' } as const;

/** One place to look for a program. It is plain data, for snapshots. */
export interface BootCandidate {
  /** The number of its Boot#### variable. */
  option: number;
  device: number;
  path: string;
  loadOptions: Uint8Array;
}

/** EFI_LOAD_OPTION. These fields are followed by a description, a device path and the program's options. */
const loadOption = struct({ attributes: u32(0), pathLength: u16(4) });
const ACTIVE = 1;
/**
 * The category bits of an option's attributes. A normal boot uses only category 0, and skips setup programs and the
 * like.
 */
const CATEGORY = 0x1f00;
const MAX_OPTIONS = 256;

const optionName = (number: number): string => `Boot${number.toString(16).toUpperCase().padStart(4, '0')}`;

function globalVariable({ lasting }: Efi, name: string): Uint8Array | undefined {
  return lasting.variables.find((it) => it.name === name && it.guid === GUIDS.GlobalVariable)?.data;
}

/** Sets a global variable, which is non-volatile if `lasts` is true. Without `data`, the variable is deleted. */
function setGlobalVariable({ lasting }: Efi, name: string, data?: Uint8Array, lasts = true): void {
  const attributes = Attribute.bootAccess | Attribute.runtimeAccess | (lasts ? Attribute.nonVolatile : 0);
  lasting.variables = lasting.variables.filter((it) => it.name !== name || it.guid !== GUIDS.GlobalVariable);
  if (data) lasting.variables.push({ name, guid: GUIDS.GlobalVariable, attributes, data });
}

function numbersIn(bytes: Uint8Array = new Uint8Array()): number[] {
  return Array.from({ length: Math.min(bytes.length >> 1, MAX_OPTIONS) }, (_, index) =>
    readNumber(bytes, 2 * index, 2),
  );
}

function readOption(
  efi: Efi,
  number: number,
): { attributes: number; path: DevicePath; loadOptions: Uint8Array } | undefined {
  const bytes = globalVariable(efi, optionName(number));
  if (!bytes || bytes.length < loadOption.size) return undefined;
  const { attributes, pathLength } = loadOption.read(bytes);
  const pathStart = loadOption.size + encodeUcs2(decodeUcs2(bytes.subarray(loadOption.size))).length;
  const path = decodePath(bytes.subarray(pathStart, pathStart + pathLength));
  return path && { attributes, path, loadOptions: bytes.slice(pathStart + pathLength) };
}

/**
 * As OVMF does, gives each drive in the machine's boot order a Boot#### option if it has none, and appends that option
 * to BootOrder.
 */
export function addDriveOptions(efi: Efi): void {
  const order = numbersIn(globalVariable(efi, 'BootOrder'));
  for (const drive of inBootOrder(efi.platform.drives, efi.platform.machine.bootOrder)) {
    const path = drivePath(efi, drive);
    const isSame = (other: DevicePath = []): boolean => other.length === path.length && startsWith(other, path);
    if (order.some((number) => isSame(readOption(efi, number)?.path))) continue;
    let number = 0;
    while (globalVariable(efi, optionName(number))) number++;
    const encoded = encodePath(path);
    const header = loadOption.encode({ attributes: ACTIVE, pathLength: encoded.length });
    setGlobalVariable(efi, optionName(number), concat([header, encodeUcs2(drive.id), encoded]));
    if (!order.includes(number)) order.push(number);
  }
  setGlobalVariable(efi, 'BootOrder', concat(order.map((number) => littleEndian(number, 2))));
}

/**
 * Finds the devices that match a boot option's device path. The path may be complete, start at a partition's node, or
 * name only a file. A drive's path also matches its partitions.
 */
function devicesFor(efi: Efi, path: DevicePath): BlockDevice[] {
  const wanted = path.filter(({ kind }) => kind !== NodeKind.file);
  const allowed = inBootOrder(efi.platform.drives, efi.platform.machine.bootOrder).map(({ id }) => id);
  return (efi.state.blockDevices ?? []).filter(({ handle, drive }) => {
    const own = devicePathOf(efi, handle) ?? [];
    const matches = startsWith(wanted[0]?.kind === NodeKind.hardDrive ? own.slice(-1) : own, wanted);
    return matches && allowed.includes(drive) && efi.handles.find(handle, GUIDS.SimpleFileSystem);
  });
}

/** Lists the places to try, in order, and deletes BootNext. Only drives in the machine's boot order are included. */
export function takeBootCandidates(efi: Efi): BootCandidate[] {
  const next = numbersIn(globalVariable(efi, 'BootNext')).slice(0, 1);
  setGlobalVariable(efi, 'BootNext');
  return [...new Set([...next, ...numbersIn(globalVariable(efi, 'BootOrder'))])].flatMap((option) => {
    const found = readOption(efi, option);
    if (!found || (!next.includes(option) && (found.attributes & (ACTIVE | CATEGORY)) !== ACTIVE)) return [];
    const path = fileName(found.path) || DEFAULT_PROGRAMS[efi.bits];
    return devicesFor(efi, found.path).map(({ handle }) => ({
      option,
      device: handle,
      path,
      loadOptions: found.loadOptions,
    }));
  });
}

export function noteCurrentOption(efi: Efi, option: number): void {
  setGlobalVariable(efi, 'BootCurrent', littleEndian(option, 2), false);
}
