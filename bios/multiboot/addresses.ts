/**
 * Loads a kernel by the address fields of its Multiboot header, not by ELF headers. Multiboot 1 and 2 have the same
 * fields.
 */

import { InputError } from '../../common/input-error.js';
import type { NamedBytes } from '../firmware.js';
import type { Region } from '../load/plan.js';

export interface Addresses {
  headerAddr: number;
  loadAddr: number;
  loadEndAddr: number;
  bssEndAddr: number;
  entryAddr: number;
}

export function truncatedHeader({ name, bytes }: NamedBytes, size: number): InputError {
  return new InputError(`${name} is truncated: it has ${bytes.length} bytes, and its Multiboot header needs ${size}.`);
}

export function damagedHeader({ name }: NamedBytes, cause: string): InputError {
  return new InputError(`${name} has a damaged Multiboot header: ${cause}.`);
}

export function placeByAddress(
  file: NamedBytes,
  headerOffset: number,
  { headerAddr, loadAddr, loadEndAddr, bssEndAddr, entryAddr }: Addresses,
): { entry: number; segments: Region[] } {
  const { bytes } = file;
  const offset = headerOffset - (headerAddr - loadAddr);
  if (loadAddr > headerAddr) throw damagedHeader(file, 'load_addr is above header_addr');
  if (offset < 0) throw damagedHeader(file, 'load_addr lies before the start of the file');
  const length = loadEndAddr ? loadEndAddr - loadAddr : bytes.length - offset;
  if (length <= 0) throw damagedHeader(file, 'load_end_addr is not above load_addr');
  if (offset + length > bytes.length) throw truncatedHeader(file, offset + length);
  if (bssEndAddr && bssEndAddr < (loadEndAddr || loadAddr)) {
    throw damagedHeader(file, 'bss_end_addr is below the end of the data');
  }
  const size = Math.max(length, bssEndAddr - loadAddr);
  if (entryAddr < loadAddr || entryAddr >= loadAddr + size)
    throw damagedHeader(file, 'entry_addr is outside the kernel');
  const content = [bytes.subarray(offset, offset + length)];
  return { entry: entryAddr, segments: [{ name: 'kernel', start: loadAddr, size, content }] };
}
