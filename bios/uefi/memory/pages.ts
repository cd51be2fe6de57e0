/** The UEFI's page allocator. Its list of ranges is also the EFI memory map. */
import { alignDown, hex, PAGE } from '../../../common/numbers.js';
import { Refusal } from '../status.js';

export const MEMORY_TYPE_NAMES = [
  'Reserved',
  'LoaderCode',
  'LoaderData',
  'BootServicesCode',
  'BootServicesData',
  'RuntimeServicesCode',
  'RuntimeServicesData',
  'Conventional',
  'Unusable',
  'AcpiReclaim',
  'AcpiNvs',
  'MemoryMappedIo',
  'MemoryMappedIoPortSpace',
  'PalCode',
] as const;

export const MemoryType = Object.fromEntries(MEMORY_TYPE_NAMES.map((name, value) => [name, value])) as Record<
  (typeof MEMORY_TYPE_NAMES)[number],
  number
>;

const FIRST_VENDOR_TYPE = 0x7000_0000;
export const MAX_RANGES = 4096;

/** Who may free a range. FreePages frees only ranges that the guest owns. */
export type Owner = 'nobody' | 'guest' | 'pool' | 'firmware';

export interface Descriptor {
  start: number;
  end: number;
  type: number;
}

interface OwnedRange extends Descriptor {
  owner: Owner;
}

export interface PageState {
  /** The ranges in ascending order. A gap between two ranges is a hole in the memory map. */
  ranges: OwnedRange[];
  /** The map key that GetMemoryMap returns. It changes whenever the map does. */
  key: number;
}

export interface PageRequest {
  pages: number;
  type: number;
  owner: Owner;
}

export function isRuntimeType(type: number): boolean {
  return type === MemoryType.RuntimeServicesCode || type === MemoryType.RuntimeServicesData;
}

export function checkAllocatable(type: number): void {
  if (type === MemoryType.Conventional || (type >= MEMORY_TYPE_NAMES.length && type < FIRST_VENDOR_TYPE)) {
    throw new Refusal('INVALID_PARAMETER');
  }
}

export function pagesFor(bytes: number): number {
  return Math.ceil(bytes / PAGE);
}

export function freeMemory(ram: readonly { start: number; end: number }[]): PageState {
  const ranges = ram.filter(({ start, end }) => start < end);
  return { ranges: ranges.map((range) => ({ ...range, type: MemoryType.Conventional, owner: 'nobody' })), key: 0 };
}

export class PageAllocator {
  /** `allocate` never returns memory above `limit`. That memory is in the map, but only `allocateAt` hands it out. */
  constructor(
    private readonly state: PageState,
    private readonly limit: number,
  ) {}

  get key(): number {
    return this.state.key;
  }

  /** Allocates the highest free pages that end at or below `ceiling`. */
  allocate(request: PageRequest, ceiling: number = this.limit, alignment: number = PAGE): number {
    for (const range of this.state.ranges.toReversed()) {
      const start = alignDown(Math.min(range.end, ceiling, this.limit) - request.pages * PAGE, alignment);
      if (range.owner === 'nobody' && start >= range.start) return this.allocateAt(request, start);
    }
    throw new Refusal('OUT_OF_RESOURCES');
  }

  allocateAt({ pages, type, owner }: PageRequest, start: number): number {
    const end = start + pages * PAGE;
    if (pages === 0) throw new Refusal('OUT_OF_RESOURCES');
    if (start % PAGE !== 0 || !this.#isAllOwnedBy('nobody', start, end)) throw new Refusal('NOT_FOUND');
    this.#assign({ start, end, type, owner });
    return start;
  }

  free(start: number, pages: number, owner: Owner): void {
    const end = start + pages * PAGE;
    if (start % PAGE !== 0 || pages === 0) throw new Refusal('INVALID_PARAMETER');
    if (!this.#isAllOwnedBy(owner, start, end)) {
      throw new Refusal(
        'NOT_FOUND',
        `${hex(start)} to ${hex(end)} was freed already, or never came from AllocatePages`,
      );
    }
    this.#assign({ start, end, type: MemoryType.Conventional, owner: 'nobody' });
  }

  /** The map as the guest sees it. */
  descriptors(): Descriptor[] {
    const map = this.state.ranges.map(({ start, end, type }) => ({ start, end, type }));
    return merge(map, (left, right) => left.type === right.type);
  }

  #isAllOwnedBy(owner: Owner, start: number, end: number): boolean {
    let covered = start;
    for (const range of this.state.ranges) {
      if (range.owner === owner && range.start <= covered && covered < range.end) covered = range.end;
    }
    return covered > start && covered >= end;
  }

  #assign(changed: OwnedRange): void {
    const { ranges } = this.state;
    const below = ranges.filter(({ start }) => start < changed.start);
    const above = ranges.filter(({ end }) => end > changed.end);
    const parts = [
      ...below.map((range) => ({ ...range, end: Math.min(range.end, changed.start) })),
      changed,
      ...above.map((range) => ({ ...range, start: Math.max(range.start, changed.end) })),
    ];
    const merged = merge(parts, (left, right) => left.type === right.type && left.owner === right.owner);
    // Freeing pages can split a range. When the EFI pool allocator or the image loader frees pages, that must not fail,
    // so the map may then grow past `MAX_RANGES`. It stays bounded, as both of them limit their own allocations.
    if (merged.length > Math.max(MAX_RANGES, ranges.length) && !this.#isInternalFree(changed)) {
      throw new Refusal('OUT_OF_RESOURCES', `the memory map is at its limit of ${MAX_RANGES} ranges`);
    }
    this.state.ranges = merged;
    this.state.key++;
  }

  #isInternalFree({ start, end, owner }: OwnedRange): boolean {
    return owner === 'nobody' && !this.#isAllOwnedBy('guest', start, end);
  }
}

/** Merges adjacent ranges for which `alike` is true. It modifies and reuses the given objects. */
function merge<T extends Descriptor>(ranges: readonly T[], alike: (left: T, right: T) => boolean): T[] {
  const merged: T[] = [];
  for (const range of ranges) {
    const last = merged.at(-1);
    if (last?.end === range.start && alike(last, range)) last.end = range.end;
    else merged.push(range);
  }
  return merged;
}
