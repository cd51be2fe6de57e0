/** What `zeropage inspect` finds out about an image. It is also the format of `--json`. */
import type { Entry } from '../../../bios/firmware.js';
import type { KernelImage } from '../../../bios/load/image.js';
import type { MemoryRange, Range } from '../../../bios/memory-map.js';

export interface HeaderField {
  /** The field's name, as the specification spells it. */
  name: string;
  /** The offset in the file. */
  offset: number;
  size: number;
  /** The field's value. A number too large for JSON is given as hexadecimal text. */
  value: number | string;
  meaning: string;
  /** The value in words: flags by name, or a size. */
  reading?: string;
}

export interface Checksum {
  /**
   * `signed` means that the CRC is right if the two PE fields that signing changes (the checksum and the certificate
   * entry) are read as zero.
   */
  status: 'valid' | 'signed' | 'mismatch';
  stored: number;
  computed: number;
}

/** The facts that do not depend on any option. */
export interface ImageFacts {
  version?: string;
  protocol?: string;
  compression?: string;
  crc32?: Checksum;
  /**
   * The file's size minus the size that its header gives. It can be as low as -15, as the header counts in 16-byte
   * paragraphs and the last one may be partial.
   */
  excess?: number;
  fields: HeaderField[];
}

export interface Layout {
  memory: number;
  entry: Entry;
  entryAddress: number;
  memoryMap: MemoryRange[];
  regions: (Range & { name: string })[];
}

export interface Inspection extends ImageFacts {
  file: string;
  size: number;
  kind: KernelImage['kind'];
  entries: Entry[];
  /** The bytes of RAM needed to load the image with these options. For an EFI entry, this and `layout` are absent. */
  leastMemory?: number;
  layout?: Layout;
  /** Why `zeropage boot` would refuse these options. */
  problem?: string;
}
