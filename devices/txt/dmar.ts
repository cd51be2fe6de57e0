/**
 * The ACPI DMAR table. During a launch, the SINIT module (sinit.ts) copies it into the TXT heap, so that the launched
 * kernel has a copy that it can trust.
 */
import { hasMagic } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import { KIB, MIB } from '../../common/numbers.js';
import type { GuestMemory } from '../processor.js';

const HEADER_SIZE = 36;
const LARGEST_TABLE = 16 * KIB;
const RSDP_AREA = 0xe0000;
const RSDT_OFFSET = 16;

/**
 * The DMAR table after its header. The first byte is the DMA address width minus one, so 38 means 39 bits. The table
 * lists no IOMMU, because the machine has none.
 */
export const DMAR_BODY = Uint8Array.of(38, ...new Array(11).fill(0));

/**
 * Finds the DMAR table in guest memory, starting from the RSDP. If `rsdp` is 0, the BIOS area is searched for the RSDP.
 */
export function findDmar(memory: GuestMemory, rsdp: number): Uint8Array | undefined {
  const u32 = (address: number): number => readNumber(memory.read(address, 4), 0, 4);
  const tableAt = (address: number, signature: string): Uint8Array | undefined => {
    const size = u32(address + 4);
    const isSound = size >= HEADER_SIZE && size <= LARGEST_TABLE && hasMagic(memory.read(address, 4), 0, signature);
    return isSound ? memory.read(address, size) : undefined;
  };

  let root = rsdp;
  for (let address = RSDP_AREA; !root && address < MIB; address += 16) {
    if (hasMagic(memory.read(address, 8), 0, 'RSD PTR ')) root = address;
  }
  const rsdt = (memory.contains(root, HEADER_SIZE) && tableAt(u32(root + RSDT_OFFSET), 'RSDT')) || new Uint8Array();
  for (let entry = HEADER_SIZE; entry + 4 <= rsdt.length; entry += 4) {
    const dmar = tableAt(readNumber(rsdt, entry, 4), 'DMAR');
    if (dmar) return dmar;
  }
  return undefined;
}
