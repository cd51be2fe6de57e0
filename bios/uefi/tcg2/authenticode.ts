/** The parts of a PE/COFF file that its Authenticode digest covers. */
import { readNumber } from '../../../common/little-endian.js';

const PE32_PLUS = 0x20b;
const CHECKSUM = 64;
const CERTIFICATE_DIRECTORY = 4;
const DIRECTORY_SIZE = 8;
const SECTION_HEADER_SIZE = 40;

/**
 * Returns the parts in the order in which they are hashed. They leave out what signing changes: the checksum, the
 * certificates and the certificates' directory entry. The caller must have validated the file with `parsePe`.
 */
export function authenticodeParts(file: Uint8Array): Uint8Array[] {
  const u16 = (offset: number): number => readNumber(file, offset, 2);
  const u32 = (offset: number): number => readNumber(file, offset, 4);
  const coff = u32(0x3c) + 4;
  const optional = coff + 20;
  const directories = optional + (u16(optional) === PE32_PLUS ? 112 : 96);
  const hasEntry = u32(directories - 4) > CERTIFICATE_DIRECTORY;
  const headersEnd = u32(optional + 60);
  const entry = hasEntry ? directories + CERTIFICATE_DIRECTORY * DIRECTORY_SIZE : headersEnd;

  const table = optional + u16(coff + 16);
  const sections = Array.from({ length: u16(coff + 2) }, (_, index) => table + index * SECTION_HEADER_SIZE)
    .map((header) => ({ start: u32(header + 20), size: u32(header + 16) }))
    .sort((left, right) => left.start - right.start);
  const hashed = sections.reduce((sum, { size }) => sum + size, headersEnd);
  // Overlapping sections could make us hash the file hundreds of times over. So if the sections add up to more than
  // twice the file's size, the file is hashed once, as a whole.
  if (hashed > 2 * file.length) return [file];
  return [
    file.subarray(0, optional + CHECKSUM),
    file.subarray(optional + CHECKSUM + 4, entry),
    file.subarray(entry + DIRECTORY_SIZE, headersEnd),
    ...sections.map(({ start, size }) => file.subarray(start, start + size)),
    file.subarray(hashed, Math.max(hashed, file.length - (hasEntry ? u32(entry + 4) : 0))),
  ];
}
