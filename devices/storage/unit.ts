/** What the description of a drive says, whichever controller it is on. */
import { utf8 } from '../../common/bytes.js';
import { flag, oneOf, optional, type Property, text, upTo } from '../device-type.js';

const serialNumber: Property<string> = (value): value is string => text(value) && /^[ -~]{0,36}$/.test(value);

/** The serial number is the device's id by default. */
export const driveProperties = { serial: optional(serialNumber), readOnly: optional(flag) };

/** For a drive that shares a controller. A CD drive that `isEmpty` has no back end. */
export const unitProperties = {
  ...driveProperties,
  controller: text,
  unit: upTo(255),
  media: oneOf('disk', 'cdrom'),
  isEmpty: optional(flag),
};

/** Text in a field of a fixed size, filled with spaces, as ATA, SCSI and NVMe all have it. */
export function spacePadded(words: string, size: number): Uint8Array {
  return utf8(words.padEnd(size)).subarray(0, size);
}
