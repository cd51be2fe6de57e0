/**
 * SetVirtualAddressMap and ConvertPointer. Our services run on the host and have no pointers of their own to relocate,
 * so only the pointers that the guest reads are converted.
 */
import { hex, PAGE } from '../../../common/numbers.js';
import { buffer, cell, size, uint32 } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { runNotifications, signalGroup } from '../events/events.js';
import { GUIDS } from '../guid.js';
import { isRuntimeType, MAX_RANGES } from '../memory/pages.js';
import { DESCRIPTOR_VERSION, memoryDescriptor } from '../memory/services.js';
import type { BootState } from '../state.js';
import { Refusal } from '../status.js';
import { encodeTable, readSystemTable, tableHeader, updateSystemTable } from '../tables.js';

type VirtualMap = NonNullable<BootState['virtualMap']>;

const OPTIONAL_POINTER = 1;
const RUNTIME_SERVICE_COUNT = 14;

function convert(map: VirtualMap, address: number): number | undefined {
  const range = map.find(({ start, end }) => start <= address && address < end);
  return range && range.virtualStart + (address - range.start);
}

function readMap(efi: Efi, address: number, count: number, stride: number): VirtualMap {
  const map = Array.from({ length: count }, (_, index) => {
    const { start, pages, virtualStart } = efi.guest.readStruct(memoryDescriptor, address + index * stride);
    return { start, end: start + pages * PAGE, virtualStart: efi.guest.toPointer(virtualStart) };
  });
  for (const { start, end, type } of efi.pages.descriptors()) {
    if (isRuntimeType(type) && [start, end - 1].some((at) => convert(map, at) === undefined)) {
      throw new Refusal('NO_MAPPING', `the map leaves out the runtime memory at ${hex(start)}`);
    }
  }
  return map;
}

function movePointers(efi: Efi, map: VirtualMap): void {
  const { guest, state } = efi;
  const moved = (address: number): number => convert(map, address) ?? address;

  // The pointers are read from the table in guest memory, because the guest may have hooked a service.
  const first = state.tables.runtime + tableHeader.size;
  const services = Array.from({ length: RUNTIME_SERVICE_COUNT }, (_, index) => moved(guest.readWord(first, index)));
  guest.write(state.tables.runtime, encodeTable('RUNTSERV', guest.encodeWords(services)));

  for (const { base, size, fixups } of state.images) {
    for (const fixup of fixups) {
      // Convert only the pointers that still point into the image. If a pointer points elsewhere, the runtime driver
      // has changed it, and must convert it itself.
      const value = Number(guest.readInteger(base + fixup.address, fixup.size));
      if (base <= value && value < base + size) guest.writeInteger(base + fixup.address, fixup.size, moved(value));
    }
  }

  const { vendor, runtimeServices, configuration } = readSystemTable(efi);
  updateSystemTable(efi, {
    vendor: moved(vendor),
    runtimeServices: moved(runtimeServices),
    configuration: moved(configuration),
  });
}

export const setVirtualAddressMap = service(
  'SetVirtualAddressMap',
  { size, descriptorSize: size, version: uint32, map: buffer },
  function* (efi, { size, descriptorSize, version, map: address }) {
    const { state } = efi;
    if (state.phase !== 'runtime' || state.virtualMap) {
      throw new Refusal('UNSUPPORTED', 'it may be called only once, and only after ExitBootServices');
    }
    const count = Math.floor(size / descriptorSize);
    if (version !== DESCRIPTOR_VERSION || descriptorSize < memoryDescriptor.size || count > 4 * MAX_RANGES) {
      return 'INVALID_PARAMETER';
    }
    const map = readMap(efi, address, count, descriptorSize);
    state.virtualMap = map;
    signalGroup(efi, GUIDS.VirtualAddressChange);
    yield* runNotifications(efi);
    state.virtualMap = null;
    movePointers(efi, map);
    state.phase = 'virtual';
    return 'SUCCESS';
  },
);

export const convertPointer = service('ConvertPointer', { flags: size, pointer: cell }, (efi, { flags, pointer }) => {
  const address = pointer.getPointer();
  if (address === 0) return flags & OPTIONAL_POINTER ? 'SUCCESS' : 'INVALID_PARAMETER';
  const converted = convert(efi.state.virtualMap ?? [], address);
  return converted === undefined ? 'NOT_FOUND' : pointer.set(converted);
});
