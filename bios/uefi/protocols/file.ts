/** SimpleFileSystem and its files, over the ESP. */
import { hex } from '../../../common/numbers.js';
import {
  buffer,
  type Cell,
  cell,
  cell64,
  guid,
  named,
  type Parameter,
  pointer,
  self,
  size,
  text,
  uint64,
} from '../call/parameters.js';
import { service } from '../call/service.js';
import { FileAttribute, type FileNode, isDirectory, ROOT, VOLUME_LABEL, WRITE_CAPACITY } from '../disk/volume.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { Refusal } from '../status.js';
import { encodeUcs2, quote } from '../ucs2.js';
import { describeFile, describeVolume, directoryEntry, fileInfo } from './file-info.js';

export interface OpenFile {
  /** Of its interface, which is the guest's handle for it. */
  address: number;
  node: number;
  /** In a folder, it counts entries. */
  position: number;
  writable: boolean;
}

export const FileMode = { read: 1, write: 2 } as const;
const CREATE = 1n << 63n;
const MODE_NAMES = new Map([
  [1n, 'read'],
  [3n, 'write'],
  [CREATE | 3n, 'create'],
]);
/** UINT64_MAX, as a number rounds it. */
const END_OF_FILE = 2 ** 64;
/** The first revision, which has no asynchronous functions. */
const REVISION = 0x10000;
const MAX_OPEN_FILES = 1024;

const file: Parameter<OpenFile> = {
  read(efi, args) {
    const address = pointer.read(efi, args);
    const open = efi.state.files.find((it) => it.address === address);
    if (!open) throw new Refusal('INVALID_PARAMETER', 'the file was closed already, or never opened');
    return open;
  },
  show: (open, _, efi) => quote(efi.lasting.volume.nodes[open.node]?.name || '\\'),
};

function openNode(efi: Efi, node: FileNode, writable: boolean): number {
  const { files } = efi.state;
  if (files.length >= MAX_OPEN_FILES)
    throw new Refusal('OUT_OF_RESOURCES', `${MAX_OPEN_FILES} files are open, the limit`);
  const address = efi.storeInterface([...efi.wide(REVISION), ...FILE]);
  files.push({ address, node: node.id, position: 0, writable });
  return address;
}

function closeFile(efi: Efi, open: OpenFile): void {
  efi.state.files = efi.state.files.filter((it) => it !== open);
  efi.pool.release(open.address);
}

function deliver(efi: Efi, bytes: Uint8Array, size: Cell, buffer: number): void {
  size.require(bytes.length);
  efi.guest.write(buffer, bytes);
}

const mode = named(
  (_, args) => args.wide(),
  (mode) => MODE_NAMES.get(mode) ?? hex(mode),
);

const open = service(
  'File.Open',
  { file, opened: cell, path: text, mode, attributes: uint64 },
  (efi, { file, opened, path, mode, attributes }) => {
    const kind = MODE_NAMES.get(mode);
    const badAttributes = attributes > FileAttribute.all || attributes & (~FileAttribute.all | FileAttribute.readOnly);
    if (!kind || (kind === 'create' && badAttributes)) return 'INVALID_PARAMETER';
    const from = efi.volume.node(file.node);
    const node =
      efi.volume.find(from, path) ?? (kind === 'create' ? efi.volume.create(from, path, attributes) : undefined);
    if (!node) return 'NOT_FOUND';
    if (kind !== 'read' && node.attributes & FileAttribute.readOnly) return 'ACCESS_DENIED';
    return opened.set(openNode(efi, node, kind !== 'read'));
  },
);

const close = service('File.Close', { file }, (efi, { file }) => closeFile(efi, file));

const remove = service('File.Delete', { file }, (efi, { file }) => {
  closeFile(efi, file);
  return file.writable && efi.volume.remove(efi.volume.node(file.node)) ? 'SUCCESS' : 'WARN_DELETE_FAILURE';
});

const read = service('File.Read', { file, size: cell, buffer: pointer }, (efi, { file, size, buffer }) => {
  const node = efi.volume.node(file.node);
  if (isDirectory(node)) {
    const entry = directoryEntry(efi.volume, node, file.position);
    deliver(efi, entry ?? new Uint8Array(), size, buffer);
    if (entry) file.position++;
    return 'SUCCESS';
  }
  if (file.position > node.size) return 'DEVICE_ERROR';
  const bytes = efi.volume.bytes(node).subarray(file.position, file.position + size.get());
  deliver(efi, bytes, size, buffer);
  file.position += bytes.length;
  return 'SUCCESS';
});

/** Changes a file's size with no bytes from the guest. That takes guest time, as moving as many would. */
function setSize(efi: Efi, node: FileNode, size: number): void {
  const change = Math.abs(size - node.size);
  efi.volume.resize(node, size);
  efi.platform.idle(change);
}

const write = service('File.Write', { file, size: cell, buffer: pointer }, (efi, { file, size, buffer }) => {
  const node = efi.volume.node(file.node);
  if (isDirectory(node)) return 'UNSUPPORTED';
  if (!file.writable) return 'ACCESS_DENIED';
  const length = size.get();
  size.set(0);
  if (file.position + length > WRITE_CAPACITY) return 'VOLUME_FULL';
  const bytes = efi.guest.read(buffer, length);
  if (file.position > node.size) setSize(efi, node, file.position);
  efi.volume.resize(node, Math.max(node.size, file.position + bytes.length)).set(bytes, file.position);
  file.position += bytes.length;
  return size.set(bytes.length);
});

const getPosition = service('File.GetPosition', { file, position: cell64 }, (efi, { file, position }) =>
  isDirectory(efi.volume.node(file.node)) ? 'UNSUPPORTED' : position.set(file.position),
);

const setPosition = service('File.SetPosition', { file, position: uint64 }, (efi, { file, position }) => {
  const node = efi.volume.node(file.node);
  if (isDirectory(node) && position !== 0) return 'UNSUPPORTED';
  file.position = position === END_OF_FILE ? node.size : position;
  return 'SUCCESS';
});

const getInfo = service('File.GetInfo', { file, guid, size: cell, buffer: pointer }, (efi, args) => {
  const give = (bytes: Uint8Array): void => deliver(efi, bytes, args.size, args.buffer);
  if (args.guid === GUIDS.FileInfo) return give(describeFile(efi.volume.node(args.file.node)));
  if (args.guid === GUIDS.FileSystemInfo) return give(describeVolume(efi.volume));
  return args.guid === GUIDS.VolumeLabel ? give(encodeUcs2(VOLUME_LABEL)) : 'UNSUPPORTED';
});

const setInfo = service('File.SetInfo', { file, guid, size, buffer }, (efi, { file, guid, size, buffer }) => {
  if (guid !== GUIDS.FileInfo) throw new Refusal('UNSUPPORTED', 'only FileInfo can be set');
  if (size < fileInfo.size + 2) return 'BAD_BUFFER_SIZE';
  const node = efi.volume.node(file.node);
  const { fileSize, attributes } = efi.guest.readStruct(fileInfo, buffer);
  const name = efi.guest.readText(buffer + fileInfo.size);
  if (attributes > FileAttribute.all || attributes & ~FileAttribute.all) return 'INVALID_PARAMETER';
  if ((attributes ^ node.attributes) & FileAttribute.directory) return 'ACCESS_DENIED';
  const resized = fileSize !== node.size;
  if ((resized || name !== node.name) && !file.writable) return 'ACCESS_DENIED';
  if (resized && isDirectory(node)) return 'ACCESS_DENIED';
  if (name !== node.name) efi.volume.rename(node, name);
  if (resized) setSize(efi, node, fileSize);
  node.attributes = attributes;
  return 'SUCCESS';
});

const flush = service('File.Flush', { file }, (_, { file }) => (file.writable ? 'SUCCESS' : 'ACCESS_DENIED'));

const FILE = [open, close, remove, read, write, getPosition, setPosition, getInfo, setInfo, flush];

const openVolume = service('SimpleFileSystem.OpenVolume', { self, root: cell }, (efi, { root }) =>
  root.set(openNode(efi, efi.volume.node(ROOT), true)),
);

export const FILE_SERVICES = [openVolume, ...FILE];

export function installFileSystem(efi: Efi, partition: number): void {
  install(efi, partition, [
    [GUIDS.SimpleFileSystem, efi.storeInterface([...efi.wide(REVISION), openVolume])],
    // This one has no interface: its presence marks the partition.
    [GUIDS.EspPartition, 0],
  ]);
}
