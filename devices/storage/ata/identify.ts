/** The 256 words of IDENTIFY DEVICE and IDENTIFY PACKET DEVICE (ATA/ATAPI-7, volume 1, sections 6.17 and 6.18). */
import { bytesOfNumber } from '../../../common/little-endian.js';
import { spacePadded } from '../unit.js';

export const LARGEST_MULTIPLE = 16;
export const LARGEST_LBA28 = 2 ** 28 - 1;
/** The geometry at power-on. */
export const DEFAULT_GEOMETRY = { heads: 16, sectorsPerTrack: 63 };
/**
 * As in QEMU, a disk reports at least two cylinders, however small it is. SeaBIOS cannot read even the boot sector of a
 * disk that reports zero cylinders.
 */
const FEWEST_CYLINDERS = 2;
const MOST_CYLINDERS = 16383;
/** A word is marked as valid by setting bit 14 and clearing bit 15. */
const VALID = 0x4000;

/** The settings that the guest can change. */
export type AtaSettings = {
  multiple: number;
  heads: number;
  sectorsPerTrack: number;
  /** The argument of the last SET TRANSFER MODE that chose a DMA mode. */
  dmaMode: number;
  writeCache: boolean;
};

/** Builds the IDENTIFY data. `sectors` is the disk's size, or undefined for a packet device. */
export function identify(settings: AtaSettings, serial: string, sectors: number | undefined): Uint8Array {
  const data = new Uint8Array(512);
  const put = (word: number, value: number, words = 1): void => data.set(bytesOfNumber(value, 2 * words), 2 * word);
  // In ATA strings, each 16-bit word holds its first character in the high byte, so each pair of bytes is swapped.
  const putText = (word: number, text: string, words: number): void =>
    data.set(
      spacePadded(text, 2 * words).map((_, index, bytes) => bytes[index ^ 1]),
      2 * word,
    );
  const selected = (kind: number): number => (settings.dmaMode >> 3 === kind ? 0x100 << (settings.dmaMode & 7) : 0);

  putText(10, serial, 10);
  putText(23, '1.0', 4);
  putText(27, sectors === undefined ? 'ZEROPAGE CD-ROM' : 'ZEROPAGE DISK', 20);
  put(49, 0x0b00); // IORDY, LBA and DMA.
  put(53, 0x0007); // Words 54 to 58, 64 to 70, and 88 are valid.
  put(63, 0x0007 | selected(4)); // Multiword DMA 0 to 2.
  put(64, 0x0003); // PIO 3 and 4.
  for (const word of [65, 66, 67, 68]) put(word, 120); // Cycle times, in nanoseconds.
  put(80, 0x00f0); // ATA/ATAPI-4 to 7.
  put(88, 0x003f | selected(8)); // Ultra DMA 0 to 5.
  if (sectors === undefined) {
    put(0, 0x85c0); // A removable CD-ROM drive, with 12-byte packets and no interrupt before the packet.
    return data;
  }

  const cylinders = ({ heads, sectorsPerTrack }: typeof DEFAULT_GEOMETRY): number =>
    Math.min(Math.max(Math.floor(sectors / (heads * sectorsPerTrack)), FEWEST_CYLINDERS), MOST_CYLINDERS);
  put(0, 0x0040); // A fixed disk.
  put(1, cylinders(DEFAULT_GEOMETRY));
  put(3, DEFAULT_GEOMETRY.heads);
  put(6, DEFAULT_GEOMETRY.sectorsPerTrack);
  put(47, 0x8000 | LARGEST_MULTIPLE);
  put(54, cylinders(settings));
  put(55, settings.heads);
  put(56, settings.sectorsPerTrack);
  put(57, cylinders(settings) * settings.heads * settings.sectorsPerTrack, 2);
  put(59, settings.multiple ? 0x100 | settings.multiple : 0);
  put(60, Math.min(sectors, LARGEST_LBA28), 2);
  const [writeCache, flushesAndLba48] = [0x0020, 0x3400];
  put(82, writeCache);
  put(83, VALID | flushesAndLba48);
  put(84, VALID);
  put(85, settings.writeCache ? writeCache : 0);
  put(86, flushesAndLba48);
  put(87, VALID);
  put(93, VALID | 0x2001); // An 80-wire cable.
  put(100, sectors, 4);
  return data;
}
