/** Device paths, as lists of nodes without the end node. */
import { concat, littleEndian } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import { hex } from '../../common/numbers.js';
import { address64, byteArray, struct, u8, u16, u32 } from '../../common/struct.js';
import type { Partition } from '../media/partitions.js';
import type { AddressSpace } from './call/address-space.js';
import { decodeGuid, encodeGuid, GUID_SIZE, type Guid } from './guid.js';
import { Refusal } from './status.js';
import { decodeUcs2, encodeUcs2 } from './ucs2.js';

/** A node's type in the low byte, and its subtype in the high one. */
export const NodeKind = {
  pci: 0x0101,
  memoryMapped: 0x0301,
  hardwareVendor: 0x0401,
  controller: 0x0501,
  acpi: 0x0102,
  acpiDisplay: 0x0302,
  messagingVendor: 0x0a03,
  hardDrive: 0x0104,
  cdrom: 0x0204,
  mediaVendor: 0x0304,
  file: 0x0404,
  endOfInstance: 0x017f,
  end: 0xff7f,
} as const;

export interface PathNode {
  kind: number;
  data: Uint8Array;
}

export type DevicePath = readonly PathNode[];

export const nodeHeader = struct({ kind: u16(0), length: u16(2) });

const hardDrive = struct({
  partition: u32(0),
  start: address64(4),
  blocks: address64(12),
  signature: byteArray(20, GUID_SIZE),
  format: u8(36),
  signatureType: u8(37),
});
/** The number of each partitioning scheme, as used in both the `format` and the `signatureType` field above. */
const SCHEMES = { MBR: 1, GPT: 2 } as const;

const cdrom = struct({ entry: u32(0), start: address64(4), blocks: address64(12) });
const acpi = struct({ hardwareId: u32(0), uniqueId: u32(4) });
/** PNP0A03, as a compressed EISA id. */
const PCI_ROOT = 0x0a0341d0;
/** The _ADR of the first VGA output. */
const VGA_OUTPUT = 0x8001_0100;

const memoryMapped = struct({ type: u32(0), first: address64(4), last: address64(12) });

const MAX_NODES = 64;
const MAX_BYTES = 8192;

export function vendorNode(kind: number, guid: Guid): PathNode {
  return { kind, data: encodeGuid(guid) };
}

export function fileNode(path: string): PathNode {
  return { kind: NodeKind.file, data: encodeUcs2(path) };
}

export function partitionNode({ scheme, number, start, sectors, signature }: Omit<Partition, 'isEsp'>): PathNode {
  const format = SCHEMES[scheme];
  const data = hardDrive.encode({
    partition: number,
    start,
    blocks: sectors,
    signature,
    format,
    signatureType: format,
  });
  return { kind: NodeKind.hardDrive, data };
}

/** The node for a boot image of a CD. `entry` is the image's index in the El Torito boot catalog. */
export function cdromNode(entry: number, start: number, blocks: number): PathNode {
  return { kind: NodeKind.cdrom, data: cdrom.encode({ entry, start, blocks }) };
}

export function controllerNode(number: number): PathNode {
  return { kind: NodeKind.controller, data: littleEndian(number, 4) };
}

export function displayNode(): PathNode {
  return { kind: NodeKind.acpiDisplay, data: littleEndian(VGA_OUTPUT, 4) };
}

/** The path of a PCI function on bus 0. `address` has the slot in bits 7 to 3, and the function in bits 2 to 0. */
export function pciPath(address: number): DevicePath {
  return [
    { kind: NodeKind.acpi, data: acpi.encode({ hardwareId: PCI_ROOT }) },
    { kind: NodeKind.pci, data: Uint8Array.of(address & 7, address >> 3) },
  ];
}

export function encodeNode({ kind, data }: PathNode): Uint8Array {
  return concat([nodeHeader.encode({ kind, length: nodeHeader.size + data.length }), data]);
}

export function encodePath(path: DevicePath): Uint8Array {
  return concat([...path, { kind: NodeKind.end, data: new Uint8Array() }].map(encodeNode));
}

/** The path's encoded length in bytes, without an end node. */
export function pathLength(path: DevicePath): number {
  return path.reduce((sum, { data }) => sum + nodeHeader.size + data.length, 0);
}

export function readNode(guest: AddressSpace, address: number): PathNode {
  const { kind, length } = guest.readStruct(nodeHeader, address);
  if (length < nodeHeader.size) throw new Refusal('INVALID_PARAMETER', `a device path node is ${length} bytes long`);
  return { kind, data: guest.read(address + nodeHeader.size, length - nodeHeader.size) };
}

export function readPath(guest: AddressSpace, address: number): DevicePath {
  const path: PathNode[] = [];
  for (let at = address; path.length <= MAX_NODES && at - address <= MAX_BYTES; ) {
    const node = readNode(guest, at);
    if (node.kind === NodeKind.end) return path;
    path.push(node);
    at += pathLength([node]);
  }
  throw new Refusal('INVALID_PARAMETER', `a device path has more than ${MAX_NODES} nodes or ${MAX_BYTES} bytes`);
}

/** Decodes the first instance of a device path from a variable's bytes. Returns undefined if the path is incomplete. */
export function decodePath(bytes: Uint8Array): DevicePath | undefined {
  const path: PathNode[] = [];
  for (let at = 0; at + nodeHeader.size <= Math.min(bytes.length, MAX_BYTES) && path.length < MAX_NODES; ) {
    const { kind, length } = nodeHeader.read(bytes, at);
    if (kind === NodeKind.end || kind === NodeKind.endOfInstance) return path;
    if (length < nodeHeader.size) break;
    path.push({ kind, data: bytes.subarray(at + nodeHeader.size, at + length) });
    at += length;
  }
  return undefined;
}

export function startsWith(path: DevicePath, prefix: DevicePath): boolean {
  return prefix.every(({ kind, data }, index) => {
    const node = path[index];
    return node?.kind === kind && node.data.length === data.length && data.every((byte, at) => byte === node.data[at]);
  });
}

/** Joins the file nodes of a path into one file name. */
export function fileName(path: DevicePath): string {
  const parts = path.filter(({ kind }) => kind === NodeKind.file).map(({ data }) => decodeUcs2(data));
  return parts.join('\\').replace(/\\+/g, '\\');
}

/** Formats a path in the UEFI specification's text form, such as `PciRoot(0x0)/Pci(0x1,0x0)`. */
export function pathToText(path: DevicePath): string {
  return path
    .map((node, index) => {
      if (node.kind === NodeKind.endOfInstance) return ',';
      return (index === 0 || path[index - 1].kind === NodeKind.endOfInstance ? '' : '/') + nodeToText(node);
    })
    .join('');
}

const VENDOR_NAMES: Record<number, string> = {
  [NodeKind.hardwareVendor]: 'VenHw',
  [NodeKind.messagingVendor]: 'VenMsg',
  [NodeKind.mediaVendor]: 'VenMedia',
};

function nodeToText({ kind, data }: PathNode): string {
  const number = (value: number): string => `0x${hex(value).slice(2).toUpperCase()}`;
  const guid = (bytes: Uint8Array): string => decodeGuid(bytes).toUpperCase();
  const tail = (bytes: Uint8Array): string =>
    bytes.length === 0 ? '' : `,${Array.from(bytes, (byte) => hex(byte, 2).slice(2).toUpperCase()).join('')}`;

  if (kind === NodeKind.file) return decodeUcs2(data);
  if (kind === NodeKind.pci && data.length === 2) return `Pci(${number(data[1])},${number(data[0])})`;
  if (kind in VENDOR_NAMES && data.length >= GUID_SIZE) {
    return `${VENDOR_NAMES[kind]}(${guid(data)}${tail(data.subarray(GUID_SIZE))})`;
  }
  if (kind === NodeKind.memoryMapped && data.length === memoryMapped.size) {
    return `MemoryMapped(${Object.values(memoryMapped.read(data)).map(number).join(',')})`;
  }
  if (kind === NodeKind.hardDrive && data.length === hardDrive.size) {
    const { partition, start, blocks, signature, signatureType } = hardDrive.read(data);
    const range = `${number(start)},${number(blocks)}`;
    const disk = hex(readNumber(signature, 0, 4), 8)
      .slice(2)
      .toUpperCase();
    if (signatureType === SCHEMES.GPT) return `HD(${partition},GPT,${guid(signature)},${range})`;
    if (signatureType === SCHEMES.MBR) return `HD(${partition},MBR,0x${disk},${range})`;
  }
  if (kind === NodeKind.cdrom && data.length === cdrom.size) {
    return `CDROM(${Object.values(cdrom.read(data)).map(number).join(',')})`;
  }
  if (kind === NodeKind.acpi && data.length === acpi.size && acpi.read(data).hardwareId === PCI_ROOT) {
    return `PciRoot(${number(acpi.read(data).uniqueId)})`;
  }
  if (kind === NodeKind.controller && data.length === 4) return `Ctrl(${number(readNumber(data, 0, 4))})`;
  if (kind === NodeKind.acpiDisplay && data.length === 4) return `AcpiAdr(${number(readNumber(data, 0, 4))})`;
  return `Path(${kind & 0xff},${kind >> 8}${tail(data)})`;
}
