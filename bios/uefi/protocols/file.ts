/**
 * The SimpleFileSystem and File protocols, for the FAT volumes of drives and for the `--esp` folder (a host folder that
 * serves as the EFI system partition).
 */
import { GIB, hex } from '../../../common/numbers.js';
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
import { deviceWith, volumeOn } from '../disk/drives.js';
import { FileAttribute, type FileEntry, type FileSystem, isDirectory, ROOT } from '../disk/file-system.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { Refusal } from '../status.js';
import { encodeUcs2, quote } from '../ucs2.js';
import { describeFile, describeVolume, directoryEntry, fileInfo } from './file-info.js';

export interface OpenFile {
  /** The address of the file's protocol interface, which the guest uses as the file's handle. */
  address: number;
  /** The handle of the drive or partition that holds the file. A file of the `--esp` folder has none. */
  device?: number;
  node: FileEntry['id'];
  /** The position in bytes, or in entries for a folder. */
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
/** The position with which SetPosition seeks to the end of a file: UINT64_MAX, after rounding to a double. */
const END_OF_FILE = 2 ** 64;
/** The first revision of the File protocol, which has no asynchronous functions. */
const REVISION = 0x10000;
const MAX_OPEN_FILES = 1024;
const MAX_READ = GIB;

const file: Parameter<OpenFile> = {
  read(efi, args) {
    const address = pointer.read(efi, args);
    const open = efi.state.files.find((it) => it.address === address);
    if (!open) throw new Refusal('INVALID_PARAMETER', 'the file was closed already, or never opened');
    return open;
  },
  show: ({ node }, _, efi) => quote(typeof node === 'string' ? node : efi.lasting.volume.nodes[node]?.name || '\\'),
};

function locate(efi: Efi, { device, node }: OpenFile): { volume: FileSystem; node: FileEntry } {
  const volume = volumeOn(efi, device);
  return { volume, node: volume.node(node) };
}

function openNode(efi: Efi, device: number | undefined, node: FileEntry['id'], writable: boolean): number {
  const { files } = efi.state;
  if (files.length >= MAX_OPEN_FILES)
    throw new Refusal('OUT_OF_RESOURCES', `${MAX_OPEN_FILES} files are open, the limit`);
  const address = efi.storeInterface([...efi.wide(REVISION), ...FILE]);
  files.push({ address, device, node, position: 0, writable });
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
    const { volume, node: from } = locate(efi, file);
    if (kind !== 'read' && volume.readOnly) return 'WRITE_PROTECTED';
    const node = volume.find(from, path) ?? (kind === 'create' ? volume.create(from, path, attributes) : undefined);
    if (!node) return 'NOT_FOUND';
    if (kind !== 'read' && node.attributes & FileAttribute.readOnly) return 'ACCESS_DENIED';
    return opened.set(openNode(efi, file.device, node.id, kind !== 'read'));
  },
);

const close = service('File.Close', { file }, (efi, { file }) => closeFile(efi, file));

const remove = service('File.Delete', { file }, (efi, { file }) => {
  closeFile(efi, file);
  if (!file.writable) return 'WARN_DELETE_FAILURE';
  const { volume, node } = locate(efi, file);
  return volume.remove(node) ? 'SUCCESS' : 'WARN_DELETE_FAILURE';
});

const read = service('File.Read', { file, size: cell, buffer: pointer }, (efi, { file, size, buffer }) => {
  const { volume, node } = locate(efi, file);
  if (isDirectory(node)) {
    const entry = directoryEntry(volume, node, file.position);
    deliver(efi, entry ?? new Uint8Array(), size, buffer);
    if (entry) file.position++;
    return 'SUCCESS';
  }
  if (file.position > node.size) return 'DEVICE_ERROR';
  if (Math.min(size.get(), node.size - file.position) > MAX_READ) return 'BAD_BUFFER_SIZE';
  const bytes = volume.read(node, file.position, size.get());
  deliver(efi, bytes, size, buffer);
  file.position += bytes.length;
  return 'SUCCESS';
});

/** Changes a file's size. Each byte added or removed takes a tick, like a byte that is copied. */
function setSize(efi: Efi, volume: FileSystem, node: FileEntry, size: number): void {
  const change = Math.abs(size - node.size);
  volume.resize(node, size);
  efi.platform.idle(change);
}

const write = service('File.Write', { file, size: cell, buffer: pointer }, (efi, { file, size, buffer }) => {
  const { volume, node } = locate(efi, file);
  if (isDirectory(node)) return 'UNSUPPORTED';
  if (!file.writable) return 'ACCESS_DENIED';
  const length = size.get();
  size.set(0);
  if (file.position + length > volume.largestFile) return 'VOLUME_FULL';
  const bytes = efi.guest.read(buffer, length);
  if (file.position > node.size) setSize(efi, volume, node, file.position);
  volume.write(node, file.position, bytes);
  file.position += bytes.length;
  return size.set(bytes.length);
});

const getPosition = service('File.GetPosition', { file, position: cell64 }, (efi, { file, position }) =>
  isDirectory(locate(efi, file).node) ? 'UNSUPPORTED' : position.set(file.position),
);

const setPosition = service('File.SetPosition', { file, position: uint64 }, (efi, { file, position }) => {
  const { node } = locate(efi, file);
  if (isDirectory(node) && position !== 0) return 'UNSUPPORTED';
  file.position = position === END_OF_FILE ? node.size : position;
  return 'SUCCESS';
});

const getInfo = service('File.GetInfo', { file, guid, size: cell, buffer: pointer }, (efi, args) => {
  const give = (bytes: Uint8Array): void => deliver(efi, bytes, args.size, args.buffer);
  if (args.guid === GUIDS.FileInfo) return give(describeFile(locate(efi, args.file).node));
  if (args.guid === GUIDS.FileSystemInfo) return give(describeVolume(volumeOn(efi, args.file.device)));
  return args.guid === GUIDS.VolumeLabel ? give(encodeUcs2(volumeOn(efi, args.file.device).label)) : 'UNSUPPORTED';
});

/** Updates the open files at or below a renamed entry. This is needed on a drive, where a file's id is its path. */
function followRename({ state }: Efi, { device, node: old }: OpenFile, id: FileEntry['id']): void {
  if (typeof old !== 'string') return;
  for (const open of state.files.filter((it) => it.device === device && `${it.node}\\`.startsWith(`${old}\\`))) {
    open.node = id + String(open.node).slice(old.length);
  }
}

const setInfo = service('File.SetInfo', { file, guid, size, buffer }, (efi, { file, guid, size, buffer }) => {
  if (guid !== GUIDS.FileInfo) throw new Refusal('UNSUPPORTED', 'only FileInfo can be set');
  if (size < fileInfo.size + 2) return 'BAD_BUFFER_SIZE';
  const { volume, node } = locate(efi, file);
  if (volume.readOnly) return 'WRITE_PROTECTED';
  const { fileSize, attributes } = efi.guest.readStruct(fileInfo, buffer);
  const name = efi.guest.readText(buffer + fileInfo.size);
  if (attributes > FileAttribute.all || attributes & ~FileAttribute.all) return 'INVALID_PARAMETER';
  if ((attributes ^ node.attributes) & FileAttribute.directory) return 'ACCESS_DENIED';
  const resized = fileSize !== node.size;
  if ((resized || name !== node.name) && !file.writable) return 'ACCESS_DENIED';
  if (resized && isDirectory(node)) return 'ACCESS_DENIED';
  const renamed = name === node.name ? node : volume.rename(node, name);
  followRename(efi, file, renamed.id);
  if (resized) setSize(efi, volume, renamed, fileSize);
  volume.setAttributes(renamed, attributes);
  return 'SUCCESS';
});

const flush = service('File.Flush', { file }, (_, { file }) => (file.writable ? 'SUCCESS' : 'ACCESS_DENIED'));

const FILE = [open, close, remove, read, write, getPosition, setPosition, getInfo, setInfo, flush];

const openVolume = service('SimpleFileSystem.OpenVolume', { self, root: cell }, (efi, { self, root }) =>
  root.set(openNode(efi, deviceWith(efi, self)?.handle, ROOT, true)),
);

export const FILE_SERVICES = [openVolume, ...FILE];

export function installFileSystem(efi: Efi, device: number, isEsp: boolean): void {
  install(efi, device, [[GUIDS.SimpleFileSystem, efi.storeInterface([...efi.wide(REVISION), openVolume])]]);
  // To mark the handle as an EFI system partition, that partition type's GUID is installed on it as a protocol with no
  // interface.
  if (isEsp) install(efi, device, [[GUIDS.EspPartition, 0]]);
}
