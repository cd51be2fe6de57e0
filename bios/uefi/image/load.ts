/** Loads an EFI image into memory and gives it a handle. Also unloads it. */

import { hex, PAGE } from '../../../common/numbers.js';
import { HIGH_MEMORY } from '../../../common/physical-map.js';
import type { Continuation } from '../call/convention.js';
import { nativeStruct } from '../call/native-struct.js';
import { type DevicePath, encodePath } from '../device-path.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { prepareLaunch } from '../launch.js';
import { MemoryType, pagesFor } from '../memory/pages.js';
import { Refusal } from '../status.js';
import { measureImage } from '../tcg2/measure.js';
import type { Fixup, PeImage } from './pe.js';

export const loadedImageProtocol = nativeStruct({
  revision: 'u32',
  parent: 'word',
  systemTable: 'word',
  device: 'word',
  filePath: 'word',
  reserved: 'word',
  optionsSize: 'u32',
  options: 'word',
  base: 'word',
  size: 'u64',
  codeType: 'u32',
  dataType: 'u32',
  unload: 'word',
});
const LOADED_IMAGE_REVISION = 0x1000;

const MEMORY_TYPES = {
  application: [MemoryType.LoaderCode, MemoryType.LoaderData],
  'boot driver': [MemoryType.BootServicesCode, MemoryType.BootServicesData],
  'runtime driver': [MemoryType.RuntimeServicesCode, MemoryType.RuntimeServicesData],
} as const;

const MAX_IMAGES = 64;
/** The limit on a runtime driver's relocations, which stay in host memory for as long as the driver is loaded. */
const MAX_RUNTIME_FIXUPS = 16384;

/** Where StartImage returns to when the image ends. */
export interface Starter extends Continuation {
  /** The length of `Efi.pending` and the task priority level when the image started. Both are restored when it ends. */
  depth: number;
  tpl: number;
  /** The addresses of StartImage's two out-parameters, or 0 if the caller gave none. */
  exitDataSize: number;
  exitData: number;
}

export interface LoadedImage {
  name: string;
  handle: number;
  kind: PeImage['kind'];
  base: number;
  size: number;
  entry: number;
  /**
   * The addresses of the image's LoadedImage protocol, and of the other blocks of EFI pool memory that are freed with
   * the image.
   */
  protocol: number;
  blocks: number[];
  started: boolean;
  starter: Starter | null;
  /** The relocations of a runtime driver, which SetVirtualAddressMap applies again. */
  fixups: Fixup[];
}

export interface Origin {
  parent: number;
  device: number;
  /** `path` is the image's whole device path, and `file` is the part of it that follows the device's own path. */
  path?: DevicePath;
  file?: DevicePath;
}

export function findImage(efi: Efi, handle: number): LoadedImage {
  const image = efi.state.images.find((it) => it.handle === handle);
  if (!image) throw new Refusal('INVALID_PARAMETER');
  return image;
}

function reserve(efi: Efi, pe: PeImage, address?: number): number {
  const request = { pages: pagesFor(pe.size), type: MEMORY_TYPES[pe.kind][0], owner: 'firmware' } as const;
  try {
    if (address !== undefined || !pe.relocatable) return efi.pages.allocateAt(request, address ?? pe.base);
    // Many programs fail when loaded above 4 GiB. So, like most firmware, we load them below 4 GiB, unless the user
    // gave `--efi-quirk load-high`.
    const ceiling = efi.hasQuirk('load-high') ? undefined : HIGH_MEMORY;
    return efi.pages.allocate(request, ceiling, Math.max(PAGE, pe.alignment));
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown;
    const place = pe.relocatable ? '' : ` at its fixed address, ${hex(pe.base)}`;
    throw new Refusal('OUT_OF_RESOURCES', `there is no room for the ${pe.size} bytes of ${pe.name}${place}`);
  }
}

export function loadImage(efi: Efi, pe: PeImage, origin: Origin): LoadedImage {
  const { guest, state } = efi;
  const entry = pe.entries[efi.bits];
  if (entry === undefined) {
    throw new Refusal('UNSUPPORTED', `${pe.name} is a ${pe.bits}-bit program, and the firmware has ${efi.bits} bits`);
  }
  if (state.images.length >= MAX_IMAGES) throw new Refusal('OUT_OF_RESOURCES', `${MAX_IMAGES} images are loaded`);
  const fixups = pe.kind === 'runtime driver' ? pe.fixups : [];
  if (fixups.length > MAX_RUNTIME_FIXUPS) {
    throw new Refusal('OUT_OF_RESOURCES', `a runtime driver may have ${MAX_RUNTIME_FIXUPS} relocations at most`);
  }

  const { launch } = efi.input;
  const base = reserve(efi, pe, launch && origin.parent === 0 ? prepareLaunch(efi, launch, pe) : undefined);
  measureImage(efi, pe, base, origin.path);
  guest.fill(base, pe.size, 0);
  guest.write(base, pe.headers);
  for (const { address, bytes } of pe.sections) guest.write(base + address, bytes);
  const shift = BigInt(base) - BigInt(pe.base);
  for (const { address, size } of pe.fixups) {
    guest.writeInteger(base + address, size, guest.readInteger(base + address, size) + shift);
  }

  const [wholePath, filePath] = [origin.path, origin.file].map((path) => (path ? efi.store(encodePath(path)) : 0));
  const [codeType, dataType] = MEMORY_TYPES[pe.kind];
  const protocol = efi.store(
    loadedImageProtocol[efi.bits].encode({
      revision: LOADED_IMAGE_REVISION,
      parent: origin.parent,
      systemTable: state.tables.system,
      device: origin.device,
      filePath,
      base,
      size: pe.size,
      codeType,
      dataType,
    }),
  );
  const image: LoadedImage = {
    name: pe.name,
    handle: install(efi, 0, [
      [GUIDS.LoadedImage, protocol],
      [GUIDS.LoadedImageDevicePath, wholePath],
    ]),
    kind: pe.kind,
    base,
    size: pe.size,
    entry: base + entry,
    protocol,
    blocks: [wholePath, filePath],
    started: false,
    starter: null,
    fixups,
  };
  state.images.push(image);
  return image;
}

export function discardImage(efi: Efi, image: LoadedImage): void {
  const { handles, state } = efi;
  if (!state.images.includes(image)) return;
  state.images = state.images.filter((it) => it !== image);
  handles.closeAllOpenedBy(image.handle);
  for (const entry of handles.on(image.handle)) {
    if (entry.guid === GUIDS.LoadedImage || entry.guid === GUIDS.LoadedImageDevicePath) handles.remove(entry);
  }
  for (const block of [image.protocol, ...image.blocks]) efi.pool.release(block);
  efi.pages.free(image.base, pagesFor(image.size), 'firmware');
}
