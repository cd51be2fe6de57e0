/** The CRC-32 that ends a bzImage from protocol 2.08 on. */

import { PARAGRAPH } from '../../../bios/linux/header.js';
import type { LinuxImage } from '../../../bios/linux/image.js';
import { peOffset } from '../../../bios/signatures.js';
import { crc32 } from '../../../common/crc32.js';
import type { Checksum } from './inspection.js';

const CRC_SIZE = 4;

/** The offset of the optional header from the PE signature. */
const OPTIONAL_HEADER = 24;
const PE_CHECKSUM = OPTIONAL_HEADER + 64;
const CERTIFICATE_DIRECTORY = { 32: OPTIONAL_HEADER + 128, 64: OPTIONAL_HEADER + 144 };
/** The high byte of the optional header's magic in a PE32+ file (0x20b). */
const PE32_PLUS = 2;

export function checkCrc({ file, version, header, setup }: LinuxImage): Checksum | undefined {
  if (version < 0x208) return undefined;
  const image = new Uint8Array(setup.length + header.syssize * PARAGRAPH);
  image.set(file.bytes.subarray(0, image.length));
  const stored = new DataView(image.buffer).getUint32(image.length - CRC_SIZE, true);
  // Unlike zlib's, this CRC is not inverted at the end.
  const compute = (): number => ~crc32(image.subarray(0, -CRC_SIZE)) >>> 0;

  const computed = compute();
  if (computed === stored) return { status: 'valid', stored, computed };
  if (undoSigning(image) && compute() === stored) return { status: 'signed', stored, computed: stored };
  return { status: 'mismatch', stored, computed };
}

function undoSigning(image: Uint8Array): boolean {
  const pe = peOffset(image);
  if (pe === undefined) return false;
  const directory = pe + CERTIFICATE_DIRECTORY[image[pe + OPTIONAL_HEADER + 1] === PE32_PLUS ? 64 : 32];
  image.fill(0, pe + PE_CHECKSUM, pe + PE_CHECKSUM + 4);
  image.fill(0, directory, directory + 8);
  return true;
}
