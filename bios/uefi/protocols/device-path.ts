/** The DevicePathToText and DevicePathUtilities protocols. */
import { buffer, type Cell, cell, optional, type Parameter, uint8, uint16 } from '../call/parameters.js';
import { service } from '../call/service.js';
import {
  type DevicePath,
  encodeNode,
  encodePath,
  NodeKind,
  nodeHeader,
  type PathNode,
  pathLength,
  pathToText,
  readNode,
  readPath,
} from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { Refusal } from '../status.js';
import { encodeUcs2, quote } from '../ucs2.js';

export const devicePath: Parameter<DevicePath> = {
  read: (efi, args) => readPath(efi.guest, buffer.read(efi, args)),
  show: (path) => quote(pathToText(path)),
};

const node: Parameter<PathNode> = {
  read: (efi, args) => readNode(efi.guest, buffer.read(efi, args)),
  show: (node) => quote(pathToText([node])),
};

const path = optional(devicePath);
const SEPARATOR: PathNode = { kind: NodeKind.endOfInstance, data: new Uint8Array() };

/**
 * Copies a result into a new block of EFI pool memory, and returns its address. Any failure gives NULL, as these
 * protocols specify.
 */
function returned(efi: Efi, bytes: Uint8Array | undefined): bigint {
  try {
    return bytes ? BigInt(efi.store(bytes)) : 0n;
  } catch (thrown) {
    if (thrown instanceof Refusal) return 0n;
    throw thrown;
  }
}

function takeInstance(efi: Efi, cursor: Cell, size: Cell): Uint8Array | undefined {
  const start = cursor.getPointer();
  size.set(0);
  if (start === 0) return undefined;
  const whole = readPath(efi.guest, start);
  const end = whole.findIndex(({ kind }) => kind === NodeKind.endOfInstance);
  const bytes = encodePath(end < 0 ? whole : whole.slice(0, end));
  size.set(bytes.length);
  cursor.set(end < 0 ? 0 : start + bytes.length);
  return bytes;
}

const TO_TEXT = [
  service('DevicePathToText.ConvertDeviceNodeToText', { node: optional(node) }, (efi, { node }) =>
    returned(efi, node && encodeUcs2(pathToText([node]))),
  ),
  service('DevicePathToText.ConvertDevicePathToText', { path }, (efi, { path }) =>
    returned(efi, path && encodeUcs2(pathToText(path))),
  ),
];

const UTILITIES = [
  service('DevicePathUtilities.GetDevicePathSize', { path }, (_, { path }) =>
    BigInt(path ? pathLength(path) + nodeHeader.size : 0),
  ),
  service('DevicePathUtilities.DuplicateDevicePath', { path }, (efi, { path }) =>
    returned(efi, path && encodePath(path)),
  ),
  service('DevicePathUtilities.AppendDevicePath', { path, more: path }, (efi, { path = [], more = [] }) =>
    returned(efi, encodePath([...path, ...more])),
  ),
  service('DevicePathUtilities.AppendDeviceNode', { path, node: optional(node) }, (efi, { path = [], node }) =>
    returned(efi, encodePath(node ? [...path, node] : path)),
  ),
  service('DevicePathUtilities.AppendDevicePathInstance', { path, instance: path }, (efi, { path, instance }) =>
    returned(efi, instance && encodePath(path ? [...path, SEPARATOR, ...instance] : instance)),
  ),
  service('DevicePathUtilities.GetNextDevicePathInstance', { cursor: cell, size: cell }, (efi, { cursor, size }) =>
    returned(efi, takeInstance(efi, cursor, size)),
  ),
  service('DevicePathUtilities.IsDevicePathMultiInstance', { path }, (_, { path = [] }) =>
    BigInt(path.some(({ kind }) => kind === NodeKind.endOfInstance)),
  ),
  service(
    'DevicePathUtilities.CreateDeviceNode',
    { type: uint8, subtype: uint8, length: uint16 },
    (efi, { type, subtype, length }) => {
      if (length < nodeHeader.size) return 0n;
      return returned(efi, encodeNode({ kind: type | (subtype << 8), data: new Uint8Array(length - nodeHeader.size) }));
    },
  ),
];

export const DEVICE_PATH_SERVICES = [...TO_TEXT, ...UTILITIES];

export function installDevicePathProtocols(efi: Efi): void {
  install(efi, 0, [
    [GUIDS.DevicePathToText, efi.storeInterface(TO_TEXT)],
    [GUIDS.DevicePathUtilities, efi.storeInterface(UTILITIES)],
  ]);
}
