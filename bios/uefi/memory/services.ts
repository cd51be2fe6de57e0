/** The boot services for memory. */
import { PAGE } from '../../../common/numbers.js';
import { address64, struct, u32, u64 } from '../../../common/struct.js';
import { cell, cell32, cell64, enumeration, optional, pointer, size, uint8, uint64 } from '../call/parameters.js';
import { inPieces } from '../call/pieces.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { checkAllocatable, isRuntimeType, MEMORY_TYPE_NAMES } from './pages.js';

export const memoryDescriptor = struct({
  type: u32(0),
  start: address64(8),
  virtualStart: u64(16),
  pages: address64(24),
  attributes: u64(32),
});

export const DESCRIPTOR_VERSION = 1;
/**
 * The stride of the memory map. Like real firmware, we pad the 40-byte descriptor, to catch callers that step by its
 * `sizeof`.
 */
const DESCRIPTOR_SIZE = 48;
const WIDE_DESCRIPTOR_SIZE = 72;
/** The cache attributes that every range supports: UC, WC, WT and WB. */
const CACHE_ABILITIES = 0xfn;
const MEMORY_RUNTIME = 1n << 63n;

const STRATEGIES = ['AnyPages', 'MaxAddress', 'Address'];
const memoryType = enumeration(MEMORY_TYPE_NAMES);

export const allocatePages = service(
  'AllocatePages',
  { strategy: enumeration(STRATEGIES), type: memoryType, pages: size, address: cell64 },
  (efi, { strategy, type, pages, address }) => {
    checkAllocatable(type);
    const request = { pages, type, owner: 'guest' } as const;
    const given = address.get();
    switch (STRATEGIES[strategy]) {
      case 'AnyPages':
        return address.set(efi.pages.allocate(request));
      case 'MaxAddress':
        return address.set(efi.pages.allocate(request, given + 1));
      case 'Address':
        return address.set(efi.pages.allocateAt(request, given));
      default:
        return 'INVALID_PARAMETER';
    }
  },
);

export const freePages = service('FreePages', { address: uint64, pages: size }, (efi, { address, pages }) =>
  efi.pages.free(address, pages, 'guest'),
);

export const getMemoryMap = service(
  'GetMemoryMap',
  { size: cell, map: pointer, key: optional(cell), descriptorSize: optional(cell), version: optional(cell32) },
  (efi, { size, map, key, descriptorSize, version }) => {
    const stride = efi.hasQuirk('wide-descriptors') ? WIDE_DESCRIPTOR_SIZE : DESCRIPTOR_SIZE;
    const bytes = encodeMap(efi, stride);
    descriptorSize?.set(stride);
    version?.set(DESCRIPTOR_VERSION);
    size.require(bytes.length);
    if (map === 0) return 'INVALID_PARAMETER';
    efi.guest.write(map, bytes);
    return key?.set(efi.pages.key);
  },
);

function encodeMap(efi: Efi, stride: number): Uint8Array {
  const descriptors = efi.pages.descriptors();
  const bytes = new Uint8Array(descriptors.length * stride);
  for (const [index, { start, end, type }] of descriptors.entries()) {
    const attributes = CACHE_ABILITIES | (isRuntimeType(type) ? MEMORY_RUNTIME : 0n);
    memoryDescriptor.write(bytes, { type, start, pages: (end - start) / PAGE, attributes }, index * stride);
  }
  return bytes;
}

export const allocatePool = service(
  'AllocatePool',
  { type: memoryType, size, address: cell },
  (efi, { type, size, address }) => {
    checkAllocatable(type);
    address.set(efi.pool.allocate(type, size));
  },
);

export const freePool = service('FreePool', { address: pointer }, (efi, { address }) =>
  // Freeing NULL fails without a warning to the user, because Linux does it in normal operation.
  address === 0 ? 'INVALID_PARAMETER' : efi.pool.free(address),
);

export const copyMem = service('CopyMem', { to: pointer, from: pointer, size }, ({ guest }, { to, from, size }) =>
  inPieces(size, (done, length) => {
    // When copying upwards, start at the end, in case the ranges overlap.
    const offset = to > from ? size - done - length : done;
    guest.write(to + offset, guest.read(from + offset, length));
  }),
);

export const setMem = service('SetMem', { to: pointer, size, value: uint8 }, ({ guest }, { to, size, value }) =>
  inPieces(size, (done, length) => guest.fill(to + done, length, value)),
);
